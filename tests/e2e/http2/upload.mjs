// Uploads so many zeros over HTTP/2, and prints the status and body of the response.
//   node upload.mjs URL BYTES
import http2 from "node:http2";

// Node counts an unsent body against this limit, which is in megabytes.
const session = http2.connect(process.argv[2], { maxSessionMemory: 1000 });
const stream = session.request({ ":method": "PUT", ":path": "/a" });
stream.on("response", (headers) => process.stdout.write(`${headers[":status"]} `));
stream.on("data", (piece) => process.stdout.write(piece));
stream.on("close", () => session.close());
stream.end(Buffer.alloc(Number(process.argv[3])));
