// Uploads objects over one HTTP/2 connection, all at once, and downloads each twice.
//   node fetch_all.mjs URL COUNT
import assert from "node:assert";
import { randomBytes } from "node:crypto";
import http2 from "node:http2";

const session = http2.connect(process.argv[2], { peerMaxConcurrentStreams: 16 });

function request(method, path, body) {
  return new Promise((resolve, reject) => {
    const stream = session.request({ ":method": method, ":path": path });
    const pieces = [];
    let status;
    stream.on("response", (headers) => (status = headers[":status"]));
    stream.on("data", (piece) => pieces.push(piece));
    stream.on("end", () => resolve({ status, body: Buffer.concat(pieces) }));
    stream.on("error", reject);
    stream.end(body);
  });
}

async function roundTrip(_, number) {
  const body = randomBytes((number * 7919) % 90000);
  assert.equal((await request("PUT", `/${number}`, body)).status, 201);
  for (let time = 0; time < 2; time++) {
    assert.ok((await request("GET", `/${number}`)).body.equals(body));
  }
}

await Promise.all(Array.from({ length: Number(process.argv[3]) }, roundTrip));
session.close();
