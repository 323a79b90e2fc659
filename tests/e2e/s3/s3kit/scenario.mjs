// Uses S3 as an application would, with the SDK's defaults.
//   node scenario.mjs ENDPOINT BUCKET FILE
// Prints the x-amz-content-sha256 forms that the SDK sent.
import assert from "node:assert/strict";
import { createReadStream, readFileSync } from "node:fs";
import * as s3 from "@aws-sdk/client-s3";

const [endpoint, Bucket, file] = process.argv.slice(2);
const data = readFileSync(file);
const client = new s3.S3Client({ endpoint, forcePathStyle: true, maxAttempts: 1 });

const forms = new Set();
client.middlewareStack.add(
  (next) => (call) => {
    forms.add(call.request.headers["x-amz-content-sha256"]);
    return next(call);
  },
  { step: "deserialize" },
);

const send = (name, input) => client.send(new s3[`${name}Command`]({ Bucket, ...input }));
const read = async (input) =>
  Buffer.from(await (await send("GetObject", input)).Body.transformToByteArray());
const stream = (range) => createReadStream(file, range);

const Key = "dir/a b+é";
await send("PutObject", { Key, Body: "first", Metadata: { by: "node" } });
assert.equal(String(await read({ Key })), "first");
assert.equal((await send("HeadObject", { Key })).Metadata.by, "node");

for (const ChecksumAlgorithm of [undefined, "CRC32C", "SHA1", "SHA256"]) {
  await send("PutObject", { Key, Body: stream({ end: 99999 }), ContentLength: 100000, ChecksumAlgorithm });
  assert.ok((await read({ Key })).equals(data.subarray(0, 100000)));
}
assert.ok((await read({ Key, Range: "bytes=65000-66000" })).equals(data.subarray(65000, 66001)));

const { UploadId } = await send("CreateMultipartUpload", { Key: "kept" });
const Parts = [];
for (const [start, stop] of [[0, 5 << 20], [5 << 20, data.length]]) {
  const part = { Key: "kept", UploadId, PartNumber: Parts.length + 1 };
  const Body = stream({ start, end: stop - 1 });
  const { ETag } = await send("UploadPart", { ...part, Body, ContentLength: stop - start });
  Parts.push({ PartNumber: part.PartNumber, ETag });
}
await send("CompleteMultipartUpload", { Key: "kept", UploadId, MultipartUpload: { Parts } });
for (const _ of ["cold", "warm"]) assert.ok((await read({ Key: "kept" })).equals(data));

await send("CopyObject", { Key: "copy", CopySource: `${Bucket}/${encodeURIComponent(Key)}` });
const listed = (await send("ListObjectsV2")).Contents.map((object) => object.Key);
assert.deepEqual(listed, ["copy", Key, "kept"]);
await send("DeleteObjects", { Delete: { Objects: [{ Key }, { Key: "copy" }] } });
await assert.rejects(read({ Key }), { name: "NoSuchKey" });
await assert.rejects(read({ Key: "kept", IfMatch: '"other"' }), { name: "PreconditionFailed" });

console.log([...forms].join("\n"));
