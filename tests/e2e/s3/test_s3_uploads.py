"""Bodies on their way to the origin: streamed forms, batch deletes and browsers' forms."""

import base64
import hashlib

import pytest
from harness import GiB, MiB, Reply, random_bytes
from s3kit import Keys, error_code, keys_file
from s3kit.signing import (OWNER, SIGNED_CHUNKS, SIGNED_TRAILER, STREAMED_FORMS, UNSIGNED_TRAILER,
                           crc32, signature_of)

WRITER = Keys("writer", "writer-secret")


@pytest.fixture
def writer(ceph, bucket, start_s3, tmp_path):
    """A client that may write under in/ alone."""
    (tmp_path / "keys").write_text(keys_file({WRITER: f"read-write {bucket}/in/"}))
    return start_s3(ceph.url, client_keys=tmp_path / "keys").using(WRITER)


def within_http_chunks(headers, body):
    pieces = [body[at:at + 7000] for at in range(0, len(body), 7000)]
    framed = b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in [*pieces, b""])
    return {**headers, "Transfer-Encoding": "chunked"}, framed


@pytest.mark.parametrize("form", STREAMED_FORMS)
def test_a_streamed_upload_is_stored_plain(s3, ceph, bucket, form):
    for size in 0, 1, 65536, 300_000:
        for http_chunks in False, True:
            target, data = f"/{bucket}/{size}-{http_chunks}", random_bytes(size)
            headers, body = s3.streamed(target, data, form)
            if http_chunks:
                headers, body = within_http_chunks(headers, body)
            assert s3.unsigned.put(target, body, headers).status == 200
            stored = ceph.get(target)
            assert (stored.body, stored.headers["Content-Encoding"]) == (data, None)


def flipped(body, at):
    return body[:at] + bytes([body[at] ^ 1]) + body[at + 1:]


def spoilt_uploads(client, target, data):
    """Each is (headers, body, the error that it deserves)."""
    unsigned = {"x-amz-content-sha256": "UNSIGNED-PAYLOAD"}
    wrong = crc32(b"other")
    headers = client.sign("PUT", target, {**unsigned, "x-amz-checksum-crc32": wrong})
    yield headers, data, (400, "BadDigest")
    for form in STREAMED_FORMS:
        headers, body = client.streamed(target, data, form)
        last_chunk = body.rindex(b"0\r\nx-" if form == UNSIGNED_TRAILER else b"0;")
        yield headers, body[:last_chunk], (400, "IncompleteBody")
        if form != UNSIGNED_TRAILER:
            for at in body.index(b"signature=") + 20, body.rindex(b"signature") + 20:
                yield headers, flipped(body, at), (403, "SignatureDoesNotMatch")
        if form != SIGNED_CHUNKS:
            yield *client.streamed(target, data, form, checksum=wrong), (400, "BadDigest")


@pytest.mark.parametrize("size", [0, 65536, MiB])
def test_a_spoilt_upload_is_not_stored(s3, ceph, bucket, size):
    for headers, body, error in spoilt_uploads(s3, f"/{bucket}/k", bytes(size)):
        assert error_code(s3.unsigned.put(f"/{bucket}/k", body, headers)) == error
        assert ceph.head(f"/{bucket}/k").status == 404


@pytest.mark.parametrize("trailers", ["on", "off"])
def test_a_spoilt_upload_never_arrives_whole(origin, start_scripted, trailers):
    """This origin checks nothing, and logs a request once it has all of it."""
    s3 = start_scripted(origin_trailers=trailers)
    for size in 0, 65536, MiB:
        for headers, body, error in spoilt_uploads(s3, "/b/k", bytes(size)):
            chunked_headers, chunked = within_http_chunks(headers, body)
            assert error_code(s3.unsigned.put("/b/k", body, headers)) == error
            assert error_code(s3.unsigned.put("/b/k", chunked, chunked_headers)) == error
    assert origin.requests() == []


@pytest.mark.parametrize("form", [SIGNED_TRAILER, UNSIGNED_TRAILER])
def test_trailers_go_on_once_the_origin_shows_that_it_knows_checksums(origin, start_scripted, form):
    scripted = start_scripted(origin_signed_chunks="on")
    data = random_bytes(150_000)

    def upload():
        headers, body = scripted.streamed("/b/k", data, form)
        assert scripted.unsigned.put("/b/k", body, headers).status == 201
        return origin.requests("/b/k")[-1]

    assert upload().headers["x-amz-trailer"] is None
    origin.route("/b/k?uploads=", Reply(200, b"<upload/>", {"x-amz-checksum-algorithm": "CRC32"}))
    scripted.post("/b/k?uploads=")
    seen = upload()
    assert seen.headers["x-amz-content-sha256"] == form
    assert seen.headers["x-amz-decoded-content-length"] == str(len(data))
    assert seen.body == signature_of(seen, OWNER).frame(form, data, 65536)


def test_a_large_upload_takes_little_memory(s3, ceph, bucket):
    s3.put(f"/{bucket}/k", bytes(MiB))
    before = s3.varved.peak_rss_bytes()
    headers, body = s3.streamed(f"/{bucket}/k", bytes(64 * MiB), SIGNED_CHUNKS, chunk_bytes=GiB)
    assert s3.unsigned.put(f"/{bucket}/k", body, headers).status == 200
    assert s3.varved.peak_rss_bytes() - before < 24 * MiB
    assert ceph.delete(f"/{bucket}/k").status == 204


def test_a_batch_delete_needs_write_on_every_key(writer, ceph, bucket):
    for key in "in/a", "out":
        ceph.put(f"/{bucket}/{key}", b"data")

    def delete(objects, md5_of=None):
        xml = f"<Delete><Object><Key>in/a</Key></Object>{objects}</Delete>".encode()
        md5 = base64.b64encode(hashlib.md5(md5_of or xml).digest()).decode()
        return error_code(writer.post(f"/{bucket}?delete=", xml, {"Content-MD5": md5}))

    for key in "out", "in/../out", "<!--in/-->out", "<![CDATA[out]]>", "&#111;ut":
        assert delete(f"<Object><Key>{key}</Key></Object>") == (403, "AccessDenied")
    assert delete("<Object><Key>in/b</Key><Key>out</Key></Object>") == (400, "MalformedXML")
    assert delete("", md5_of=b"other") == (400, "BadDigest")
    assert delete(" " * 5 * MiB) == (400, "MaxMessageLengthExceeded")
    assert ceph.head(f"/{bucket}/in/a").status == 200
    assert delete("") == (200, None)
    assert [ceph.head(f"/{bucket}/{key}").status for key in ("in/a", "out")] == [404, 200]


def post_form(client, bucket, fields, data, after=None):
    def part(name, value, more=""):
        head = f'--edge\r\nContent-Disposition: form-data; name="{name}"{more}\r\n\r\n'
        return head.encode() + value + b"\r\n"

    parts = [part(name, value.encode()) for name, value in fields.items()]
    parts.append(part("file", data, '; filename="photo.jpg"\r\nContent-Type: image/jpeg'))
    parts += [part(name, value.encode()) for name, value in (after or {}).items()]
    return client.unsigned.post(f"/{bucket}", b"".join(parts) + b"--edge--\r\n",
                                {"Content-Type": "multipart/form-data; boundary=edge"})


@pytest.mark.parametrize("version", ["s3v4", "s3"])
def test_a_browser_uploads_with_a_form(writer, ceph, bucket, version):
    target, data = f"/{bucket}/in/photo.jpg", random_bytes(300_000)
    writer.put(target, b"old")
    assert writer.get(target).body == b"old"
    meta = {"x-amz-meta-by": "a browser"}
    form = writer.boto3(version).generate_presigned_post(bucket, "in/${filename}", meta, [meta])
    response = post_form(writer, bucket, form["fields"], data, after={"key": "out", "go": "Send"})
    assert error_code(response) == (204, None)
    stored = writer.get(target)
    assert (stored.body, stored.headers["x-amz-meta-by"]) == (data, "a browser")
    assert ceph.head(f"/{bucket}/out").status == 404


def test_a_form_is_held_to_its_policy_and_its_signers_grants(writer, ceph, bucket):
    def form(key="in/k", fields=None, conditions=None, life=600, signer=writer):
        post = signer.boto3().generate_presigned_post(bucket, key, fields, conditions, life)
        return post["fields"]

    public = {"acl": "public-read"}
    for fields, error in [
        ({"key": "in/k"}, (403, "AccessDenied")),
        (form("out"), (403, "AccessDenied")),
        ({**form(), "key": "in/other"}, (403, "AccessDenied")),
        ({**form(), "x-amz-meta-extra": "1"}, (403, "AccessDenied")),
        ({**form("in/${filename}"), "key": "in/../out"}, (403, "AccessDenied")),
        (form(fields=public, conditions=[public]), (403, "AccessDenied")),
        (form(life=-10), (403, "AccessDenied")),
        (form(signer=writer.using(Keys(WRITER.id, "wrong"))), (403, "SignatureDoesNotMatch")),
        (form(conditions=[["content-length-range", 0, 3]]), (400, "EntityTooLarge")),
    ]:
        assert error_code(post_form(writer, bucket, fields, b"data")) == error
    assert "Contents" not in ceph.boto3().list_objects_v2(Bucket=bucket)


@pytest.mark.parametrize("version", ["s3v4", "s3"])
def test_a_presigned_put_allows_just_what_was_signed(writer, ceph, bucket, version):
    url = writer.presign("put_object", bucket, "in/k", version=version, Metadata={"a": "1"})
    meta = {"x-amz-meta-a": "1"}
    for more in {"x-amz-copy-source": f"{bucket}/in/other"}, {"x-amz-meta-b": "2"}:
        assert writer.unsigned.put(url, b"data", {**meta, **more}).status == 403
    assert writer.unsigned.put(url, b"data", meta).status == 200
    stored = ceph.get(f"/{bucket}/in/k")
    assert (stored.body, stored.headers["x-amz-meta-a"]) == (b"data", "1")
