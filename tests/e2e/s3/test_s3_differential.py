"""Random operations give the same through Varve as straight to Ceph, each on a bucket of its own.

Left out is what Ceph answers unlike AWS, whom Varve follows: malformed ranges, ranges of an empty
object, conditions that override each other, and an empty streamed upload.
VARVE_SEEDS=1,2,3 picks other seeds. The first and every other one run with --cache_writes=on.
"""

import base64
import collections
import hashlib
import os
import random
import re
import urllib.parse
from xml.sax.saxutils import escape

import pytest
from harness import KiB
from s3kit import error_code, path_of
from s3kit.signing import SIGNED_CHUNKS

SEEDS = os.environ.get("VARVE_SEEDS", "1,2").split(",")
STEPS = 600
KEYS = ["a", "a b", "a+b", "100%25", "x//y", "x/y", "(é)!*'&<", "dir/"]
SIZES = [0, 1, 100, 4 * KiB, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1, 300 * KiB]
SIGNIFICANT = [
    "Accept-Ranges", "Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language",
    "Content-Length", "Content-Range", "Content-Type", "ETag", "x-amz-meta-note",
    "x-amz-tagging-count", "x-amz-storage-class",
]
STORED_HEADERS = {
    "Content-Type": ["text/plain", "image/png"],
    "Content-Encoding": ["gzip"],
    "Content-Language": ["sv"],
    "Content-Disposition": ['attachment; filename="a b"'],
    "Cache-Control": ["max-age=3600", "no-cache", "no-store"],
    "x-amz-meta-note": ["one", "two words"],
    "x-amz-tagging": ["a=b"],
}


class Side:
    """Carries out operations on one bucket. Both sides draw the same random numbers."""

    def __init__(self, client, bucket, seed):
        self.client, self.bucket, self.random = client, bucket, random.Random(seed)
        self.known = {}  # The size and tag of what was last read, by key.
        self.last_read = None

    def step(self):
        operations = {self.read: 24, self.put: 5, self.copy: 2, self.multipart: 1, self.delete: 1,
                      self.batch_delete: 1, self.tag: 1, self.list: 2}
        (operation,) = self.random.choices(list(operations), list(operations.values()))
        key = self.random.choice(KEYS)
        return operation.__name__, key, operation(key, path_of(self.bucket, key))

    def read(self, key, target):
        pick = self.random.choice
        size, tag = self.known.get(key, (0, '"none"'))
        first = pick([0, 1, 64 * KiB - 1, 64 * KiB, size // 2, size + 5])
        ranges = [f"{first}-", f"{first}-{first + pick([0, 99, 70000])}", f"-{pick([1, 70000])}"]
        headers = pick([{}, {}, {"Range": "bytes=" + pick(ranges)} if size else {}, pick([
            {"If-Match": tag}, {"If-Match": '"other"'}, {"If-None-Match": tag},
            {"If-None-Match": '"other"'}, {"If-Modified-Since": "Sat, 01 Jan 2000 00:00:00 GMT"},
            {"If-Unmodified-Since": "Sat, 01 Jan 2000 00:00:00 GMT"}])])
        query = pick(["", "", "", "?x-id=GetObject", "?response-content-type=a%2Fb"])
        self.last_read = pick(["GET", "GET", "HEAD"]), target + query, headers
        response = self.client.request(*self.last_read)
        if response.status == 200:
            self.known[key] = int(response.headers["Content-Length"]), response.headers["ETag"]
        return response

    def put(self, key, target):
        headers, body = self._new_object(key)
        if self.random.random() < 0.7 or not body:
            return self.client.put(target, body, headers)
        # Ceph would store "aws-chunked", so both sides name another coding.
        headers["Content-Encoding"] = "br"
        headers, framed = self.client.streamed(target, body, SIGNED_CHUNKS, headers, 8192)
        return self.client.unsigned.put(target, framed, headers)

    def copy(self, key, target):
        self.known.pop(key, None)
        source = path_of(self.bucket, self.random.choice([k for k in KEYS if k != key]))
        return self.client.put(target, b"", {"x-amz-copy-source": source})

    def multipart(self, key, target):
        headers, body = self._new_object(key)
        begun = self.client.post(target + "?uploads=", b"", headers)
        upload = urllib.parse.quote(re.search(rb"<UploadId>(.*?)<", begun.body)[1], safe="")
        tag = self.client.put(f"{target}?partNumber=1&uploadId={upload}", body).headers["ETag"]
        if self.random.random() < 0.3:
            return self.client.delete(f"{target}?uploadId={upload}")
        xml = (f"<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>{tag}</ETag>"
               "</Part></CompleteMultipartUpload>")
        return self.client.post(f"{target}?uploadId={upload}", xml.encode())

    def delete(self, _, target):
        return self.client.delete(target)

    def batch_delete(self, key, _):
        keys = [key, self.random.choice([k for k in KEYS if k != key])]
        objects = "".join(f"<Object><Key>{escape(one)}</Key></Object>" for one in keys)
        xml = f"<Delete>{objects}</Delete>".encode()
        md5 = base64.b64encode(hashlib.md5(xml).digest()).decode()
        return self.client.post(f"/{self.bucket}?delete=", xml, {"Content-MD5": md5})

    def tag(self, _, target):
        tags = "".join(f"<Tag><Key>k{n}</Key><Value>v</Value></Tag>"
                       for n in range(self.random.randint(1, 3)))
        xml = f"<Tagging><TagSet>{tags}</TagSet></Tagging>".encode()
        return self.client.put(target + "?tagging=", xml)

    def list(self, key, _):
        prefix = urllib.parse.quote(key[:self.random.randint(0, 2)], safe="")
        more = self.random.choice(["", "&list-type=2", "&delimiter=%2F", "&max-keys=2"])
        return self.client.get(f"/{self.bucket}?prefix={prefix}{more}")

    def _new_object(self, key):
        self.known.pop(key, None)
        headers = {name: self.random.choice(values) for name, values in STORED_HEADERS.items()
                   if self.random.random() < 0.3}
        return headers, self.random.randbytes(self.random.choice(SIZES))

    def essence(self, operation, response):
        """What must be the same on both sides."""
        if response.status >= 300:
            return error_code(response)
        if operation != "read":
            xml = re.sub(rb"<(LastModified|Location)>.*?</\1>", b"", response.body)
            return response.status, response.headers["ETag"], xml.replace(self.bucket.encode(), b"")
        headers = {name: response.headers.get_all(name) for name in SIGNIFICANT}
        return response.status, headers, hashlib.md5(response.body).hexdigest()


@pytest.mark.parametrize("seed", SEEDS)
def test_varve_and_ceph_agree(start_s3, ceph, seed):
    keeps_uploads = SEEDS.index(seed) % 2 == 0
    s3 = start_s3(ceph.url, cache_writes="on" if keeps_uploads else "auto")
    cached, direct = Side(s3, ceph.new_bucket(), seed), Side(ceph, ceph.new_bucket(), seed)
    seen = collections.Counter()
    for step in range(STEPS):
        operation, key, ours = cached.step()
        _, _, theirs = direct.step()
        assert cached.essence(operation, ours) == direct.essence(operation, theirs), \
            f"seed {seed}, step {step}: {operation} of {key!r}, {cached.last_read}"
        seen.update([ours.status, ours.outcome])
        if operation == "read" and ours.status == 200:
            stored = ceph.head(path_of(cached.bucket, key))
            assert ours.headers["Last-Modified"] == stored.headers["Last-Modified"]
    print(f"seed {seed}: {dict(seen)}")
    assert all(seen[kind] for kind in ("hit", "uri-miss", 200, 204, 206, 304, 404, 412))
    assert not keeps_uploads or s3.varved.stats()["guesses"]["upload_used_bytes"] > 0
