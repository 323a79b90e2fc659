"""Uploads that stay in the cache: against Ceph, and against the scriptable origin for faults."""

import base64
import concurrent.futures
import contextlib
import hashlib
import io
import os
import random

import pytest
from harness import Aborted, KiB, MiB, Reply, random_bytes, run, wait_until
from harness.uploads import confirm_puts, methods_of, upload_bytes
from s3kit import OWNER
from s3kit.signing import STREAMED_FORMS, crc32

CHUNK = 32 * KiB  # Of the smallest store.
OLD, NEW = random_bytes(5 * CHUNK + 7, 1), random_bytes(5 * CHUNK + 7, 2)
PER_RESPONSE = {"age", "cache-status", "connection", "date", "via", "x-amz-request-id"}
BOTH_SIZES = pytest.mark.parametrize("body", [NEW[:100], NEW], ids=len)


@pytest.fixture
def keeping(ceph, start_s3):
    return start_s3(ceph.url, cache_writes="on", cache_size="256MiB")


@pytest.fixture
def scripted(origin, start_scripted):
    confirm_puts(origin, "/b/k")
    return start_scripted(cache_writes="on")


def lasting_headers(response):
    return sorted((name.lower(), value) for name, value in response.headers.items()
                  if name.lower() not in PER_RESPONSE)


def assert_kept(s3, ceph, target, body):
    s3.varved.wait_until_written()
    read = s3.get(target)
    assert (read.outcome, read.body == body) == ("hit", True)
    assert lasting_headers(read) == lasting_headers(ceph.get(target))
    assert s3.varved.stats()["cache"]["partial_hits"] == 0


class Multipart:
    """A multipart upload through boto3."""

    def __init__(self, s3, bucket):
        self.client = s3.boto3()
        self.where = {"Bucket": bucket, "Key": "k"}
        begun = self.client.create_multipart_upload(**self.where, Metadata={"note": "parts"})
        self.where["UploadId"] = begun["UploadId"]
        self.tags = {}

    def send(self, number, body, client=None):
        sent = (client or self.client).upload_part(**self.where, PartNumber=number, Body=body)
        self.tags[number] = sent["ETag"]

    def complete(self, *numbers):
        parts = [{"PartNumber": number, "ETag": self.tags[number]} for number in numbers]
        self.client.complete_multipart_upload(**self.where, MultipartUpload={"Parts": parts})


def script_multipart(origin, s3, parts):
    """Sends the parts, by number, of the upload "u". Each gets its number as its ETag."""
    origin.script("/b/k?uploads=", Reply(200, b"<InitiateMultipartUploadResult><UploadId>u"
                                              b"</UploadId></InitiateMultipartUploadResult>"))
    s3.post("/b/k?uploads=")
    for number, body in parts.items():
        target = f"/b/k?partNumber={number}&uploadId=u"
        origin.script(target, Reply(200, headers={"ETag": f'"{number}"'}))
        s3.put(target, body)


def script_complete(origin, s3, numbers, root="CompleteMultipartUploadResult"):
    """The origin answers 200, with the ETag of what it has now."""
    tag = origin.site.objects["/b/k"].headers["ETag"]
    origin.script("/b/k?uploadId=u", Reply(200, f" <{root}><ETag>{tag}</ETag></{root}>".encode()))
    parts = "".join(f"<Part><PartNumber>{n}</PartNumber><ETag>{n}</ETag></Part>" for n in numbers)
    s3.post("/b/k?uploadId=u",
            f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode())
    s3.varved.wait_until_written()


@pytest.mark.parametrize("size", [0, 1, 128 * KiB, 128 * KiB + 1, MiB, 3 * MiB + 5])
def test_a_put_is_served_with_the_origins_headers(keeping, ceph, bucket, size):
    for seed in 1, 2:
        body = random_bytes(size, seed)
        keeping.boto3().put_object(Bucket=bucket, Key="k", Body=body, ContentLanguage="sv",
                                   Metadata={"note": str(seed)})
        assert_kept(keeping, ceph, f"/{bucket}/k", body)
    assert upload_bytes(keeping.varved) == (2 * size, 2 * size, 0)
    keeping.varved.restart(listen=f"127.0.0.1:{keeping.port}")
    assert_kept(keeping, ceph, f"/{bucket}/k", body)


@pytest.mark.parametrize("form", STREAMED_FORMS)
def test_a_streamed_put_is_kept_without_its_framing(keeping, ceph, bucket, form):
    headers, framed = keeping.streamed(f"/{bucket}/k", NEW, form)
    assert keeping.unsigned.put(f"/{bucket}/k", framed, headers).status == 200
    assert_kept(keeping, ceph, f"/{bucket}/k", NEW)


def test_the_aws_cli_reads_back_what_it_uploaded_in_parts(keeping, ceph, bucket, tmp_path):
    body = random_bytes(9 * MiB)
    (tmp_path / "up").write_bytes(body)
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "AWS_REGION": "us-east-1",
           "AWS_EC2_METADATA_DISABLED": "true", **OWNER.environment()}
    for paths in ("up", f"s3://{bucket}/k"), (f"s3://{bucket}/k", "down"):
        ended = run("/usr/bin/aws", "--endpoint-url", keeping.url, "s3", "cp", *paths,
                    env=env, cwd=tmp_path, timeout=120)
        assert ended.returncode == 0, ended.stderr
        keeping.varved.wait_until_written()
    assert (tmp_path / "down").read_bytes() == body
    assert_kept(keeping, ceph, f"/{bucket}/k", body)
    assert upload_bytes(keeping.varved) == (len(body), len(body), 0)


def test_parts_may_be_parallel_unordered_and_repeated(keeping, ceph, bucket):
    parts = {7: b"end", 4: random_bytes(5 * MiB + 1, 1), 2: b"replaced"}
    upload = Multipart(keeping, bucket)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        list(pool.map(upload.send, parts, parts.values()))
    parts[2] = random_bytes(5 * MiB + 12345, 2)
    upload.send(2, parts[2])
    upload.complete(2, 4, 7)
    body = parts[2] + parts[4] + parts[7]
    assert_kept(keeping, ceph, f"/{bucket}/k", body)
    spare = len(b"replaced")
    assert upload_bytes(keeping.varved) == (len(body) + spare, len(body), spare)


def test_a_part_that_was_replaced_elsewhere_is_not_served(keeping, ceph, bucket):
    upload = Multipart(keeping, bucket)
    upload.send(1, OLD)
    upload.send(1, NEW, ceph.boto3())
    upload.complete(1)
    assert keeping.get(f"/{bucket}/k").body == NEW
    assert upload_bytes(keeping.varved) == (len(OLD), 0, len(OLD))


def test_an_unfinished_upload_changes_nothing_and_an_aborted_one_is_wasted(keeping, ceph, bucket):
    keeping.put(f"/{bucket}/k", OLD)
    upload = Multipart(keeping, bucket)
    upload.send(1, NEW)
    assert_kept(keeping, ceph, f"/{bucket}/k", OLD)
    upload.client.abort_multipart_upload(**upload.where)
    assert_kept(keeping, ceph, f"/{bucket}/k", OLD)
    assert upload_bytes(keeping.varved)[2] == len(NEW)


def test_a_crash_between_parts_loses_only_the_keeping(keeping, bucket):
    first = random_bytes(5 * MiB)
    upload = Multipart(keeping, bucket)
    upload.send(1, first)
    keeping.varved.wait_until_durable()
    keeping.varved.kill()
    keeping.varved.restart(listen=f"127.0.0.1:{keeping.port}")
    upload.client = keeping.boto3()
    upload.send(2, NEW)
    upload.complete(1, 2)
    assert keeping.get(f"/{bucket}/k").body == first + NEW


def test_racing_writers_and_readers_see_no_wrong_byte(ceph, start_s3, bucket):
    s3 = start_s3(ceph.url, cache_writes="on")
    targets = [f"/{bucket}/{number}" for number in range(4)]

    def work(seed):
        draw = random.Random(seed)
        for _ in range(80):
            target = draw.choice(targets)
            if draw.random() < 0.4:
                refusable = draw.choice([{}, {}, {"If-None-Match": "*"}])
                s3.put(target, draw.randbytes(draw.choice([100, 3 * CHUNK, len(NEW)])), refusable)
            # A response is cut off if its object changes while a chunk is fetched.
            with contextlib.suppress(Aborted):
                read = s3.get(target)
                if read.status != 404:
                    assert read.headers["ETag"] == f'"{hashlib.md5(read.body).hexdigest()}"'

    with concurrent.futures.ThreadPoolExecutor() as pool:
        list(pool.map(work, range(4)))
    assert all(s3.get(target).body == ceph.get(target).body for target in targets)
    assert upload_bytes(s3.varved)[1] > 0


def test_sse_c_copies_and_coded_bodies_are_never_kept(keeping, ceph, bucket):
    key = bytes(range(32))
    sse_c = {"SSECustomerAlgorithm": "AES256", "SSECustomerKey": base64.b64encode(key).decode(),
             "SSECustomerKeyMD5": base64.b64encode(hashlib.md5(key).digest()).decode()}
    client = keeping.boto3()
    ceph.put(f"/{bucket}/source", NEW)
    client.put_object(Bucket=bucket, Key="secret", Body=NEW, **sse_c)
    client.upload_fileobj(io.BytesIO(bytes(9 * MiB)), bucket, "secret-parts", sse_c)
    client.put_object(Bucket=bucket, Key="coded", Body=NEW, ContentEncoding="gzip")
    client.copy_object(Bucket=bucket, Key="copy", CopySource=f"{bucket}/source")
    assert keeping.varved.stats()["engine"]["admissions"] == 0
    assert upload_bytes(keeping.varved) == (0, 0, 0)
    assert keeping.get(f"/{bucket}/secret").status == 400
    assert keeping.get(f"/{bucket}/copy").body == NEW


def test_auto_starts_when_uploads_are_read_and_stops_when_they_are_not(origin, start_scripted):
    s3 = start_scripted()

    def write(round_name, count):
        targets = [f"/b/dir/{round_name}-{n}" for n in range(count)]
        for target in targets:
            confirm_puts(origin, target)
            s3.put(target, b"data")
        s3.varved.wait_until_written()
        return targets

    assert {s3.get(target).outcome for target in write("first", 10)} == {"uri-miss"}
    assert upload_bytes(s3.varved) == (0, 0, 0)
    assert {s3.get(target).outcome for target in write("second", 10)} == {"hit"}
    unread = write("unread", 60)
    assert all(methods_of(origin, target) == ["PUT"] for target in unread[30:])


def test_off_keeps_nothing(origin, start_scripted):
    s3 = start_scripted(cache_writes="off")
    confirm_puts(origin, "/b/k")
    for _ in range(5):
        s3.put("/b/k", b"data")
        s3.get("/b/k")
    assert methods_of(origin, "/b/k") == ["PUT", "GET"] * 5


def test_the_checksum_comes_with_the_head(origin, scripted):
    confirm_puts(origin, "/b/k", {"x-amz-checksum-crc32": crc32(NEW)})
    scripted.put("/b/k", NEW)
    scripted.varved.wait_until_written()
    read = scripted.get("/b/k", {"x-amz-checksum-mode": "ENABLED"})
    assert (read.body, read.headers["x-amz-checksum-crc32"]) == (NEW, crc32(NEW))
    _, head = origin.requests("/b/k")
    assert (head.method, head.headers["x-amz-checksum-mode"]) == ("HEAD", "ENABLED")


def test_a_store_that_always_varies_by_origin_has_its_uploads_kept(origin, scripted):
    confirm_puts(origin, "/b/k", {"Vary": "Origin"})
    for body in b"small", OLD, NEW:
        scripted.put("/b/k", body)
        scripted.varved.wait_until_written()
        assert scripted.get("/b/k").body == body
    assert "GET" not in methods_of(origin, "/b/k")


@BOTH_SIZES
def test_a_stalled_head_holds_up_neither_the_write_nor_a_read(origin, scripted, body):
    with origin.stalled("/b/k", method="HEAD") as head:
        assert scripted.put("/b/k", body).status == 200
        head.wait_until_asked()
        read = scripted.get("/b/k")
        assert (read.outcome, read.body) == ("uri-miss", body)
    scripted.varved.wait_until_written()
    assert scripted.get("/b/k").body == body


@BOTH_SIZES
@pytest.mark.parametrize("event", ["put", "delete", "purge", "listing"])
def test_what_happens_before_the_heads_answer_wins(origin, scripted, body, event):
    other = OLD[:len(body)]
    with origin.stalled("/b/k", method="HEAD", limit=1) as head:
        scripted.put("/b/k", body)
        head.wait_until_asked()
        origin.put("/b/k", other)
        if event == "put":
            scripted.put("/b/k", other)
        elif event == "delete":
            scripted.delete("/b/k")
            origin.put("/b/k", other)
        elif event == "purge":
            scripted.varved.purge("/b/k")
        else:
            origin.put("/b", b"<ListBucketResult><Contents><Key>k</Key><ETag>v2</ETag></Contents>"
                             b"<IsTruncated>false</IsTruncated></ListBucketResult>")
            scripted.get("/b")
    scripted.varved.wait_until_written()
    assert scripted.get("/b/k").body == other


@BOTH_SIZES
@pytest.mark.parametrize("status, headers", [
    (200, {"ETag": '"other"'}), (200, {"Content-Length": 1}), (200, {"Cache-Control": "no-store"}),
    (200, {"x-amz-storage-class": "GLACIER"}), (403, {}), (404, {})], ids=str)
def test_a_head_that_does_not_confirm_keeps_nothing(origin, scripted, body, status, headers):
    origin.put("/b/k", OLD)
    origin.script("/b/k", Reply(200, headers={"ETag": '"a"'}),
                  Reply(status, body, {"ETag": '"a"', **headers}))
    scripted.put("/b/k", body)
    scripted.varved.wait_until_written()
    assert scripted.get("/b/k").body == OLD
    assert upload_bytes(scripted.varved) == (len(body), 0, len(body))


def test_overlapping_writes_are_not_kept(origin, scripted):
    with origin.stalled("/b/k", method="PUT", limit=1) as slow:
        first = scripted.start_request("PUT", "/b/k", body=OLD)
        slow.wait_until_asked()
        scripted.put("/b/k", NEW)
    assert first.finish().status == 200
    assert scripted.get("/b/k").body == NEW
    assert "HEAD" not in methods_of(origin, "/b/k")


def test_a_write_whose_answer_is_lost_is_not_kept(origin, scripted):
    origin.put("/b/k", OLD)
    origin.script("/b/k", None)
    assert scripted.put("/b/k", NEW).status == 502
    assert scripted.get("/b/k").body == OLD
    assert methods_of(origin, "/b/k") == ["PUT", "GET"]


def test_a_complete_that_fails_with_200_keeps_nothing_until_it_succeeds(origin, scripted):
    origin.put("/b/k", OLD)
    script_multipart(origin, scripted, {1: NEW})
    script_complete(origin, scripted, [1], root="Error")
    assert scripted.get("/b/k").body == OLD

    origin.put("/b/k", NEW)
    script_complete(origin, scripted, [1])
    read = scripted.get("/b/k")
    assert (read.outcome, read.body) == ("hit", NEW)


def test_only_the_listed_parts_make_the_object(origin, scripted):
    script_multipart(origin, scripted, {1: NEW[:40000], 2: OLD, 3: b"", 4: NEW[40000:]})
    origin.put("/b/k", NEW)
    script_complete(origin, scripted, [1, 3, 4])
    assert scripted.get("/b/k").body == NEW
    assert methods_of(origin, "/b/k") == ["HEAD"]
    assert upload_bytes(scripted.varved) == (len(NEW) + len(OLD), len(NEW), len(OLD))


def test_pieces_that_were_evicted_are_fetched_by_range(origin, start_scripted):
    s3 = start_scripted(cache_writes="on", policy="fifo", ram_size=0)
    script_multipart(origin, s3, {1: OLD})
    for number in range(30):
        origin.put(f"/b/{number}", bytes(4 * MiB))
        s3.get(f"/b/{number}")
        s3.varved.wait_until_written()
    origin.script("/b/k?partNumber=2&uploadId=u", Reply(200, headers={"ETag": '"2"'}))
    s3.put("/b/k?partNumber=2&uploadId=u", NEW)
    origin.put("/b/k", OLD + NEW)
    script_complete(origin, s3, [1, 2])
    assert s3.get("/b/k").body == OLD + NEW
    assert len(OLD) <= origin.bytes_sent("/b/k") < len(OLD + NEW)


@pytest.mark.parametrize("is_cached", [False, True])
def test_a_crash_in_mid_upload_leaves_the_old_object(origin, scripted, is_cached):
    varved, body = scripted.varved, random_bytes(MiB)
    origin.put("/b/k", OLD)
    if is_cached:
        scripted.get("/b/k")
        varved.wait_until_durable()
    admissions = varved.stats()["engine"]["admissions"]
    headers = {**scripted.sign("PUT", "/b/k", body=body), "Content-Length": len(body)}
    with scripted.connect() as connection:
        connection.send_request("PUT", "/b/k", headers, body[:10 * CHUNK])
        wait_until(lambda: varved.stats()["engine"]["admissions"] >= admissions + 8, "chunks")
        wait_until(lambda: varved.stats()["engine"]["write_queue_bytes"] == 0, "flash writes")
        wait_until(lambda: varved.stats()["engine"]["checkpoint_lag_ms"] == 0, "a checkpoint")
        varved.kill()
    scripted.port = varved.restart().port
    assert [scripted.get("/b/k").body for _ in range(2)] == [OLD, OLD]


@BOTH_SIZES
def test_a_crash_before_the_heads_answer_serves_nothing_unconfirmed(origin, scripted, body):
    varved = scripted.varved
    with origin.stalled("/b/k", method="HEAD") as head:
        scripted.put("/b/k", body)
        head.wait_until_asked()
        wait_until(lambda: varved.stats()["engine"]["write_queue_bytes"] == 0, "flash writes")
        wait_until(lambda: varved.stats()["engine"]["checkpoint_lag_ms"] == 0, "a checkpoint")
        varved.kill()
    origin.put("/b/k", OLD)
    scripted.port = varved.restart().port
    assert [scripted.get("/b/k").body for _ in range(2)] == [OLD, OLD]


def test_an_upload_larger_than_the_cache_is_completed_from_the_origin(scripted):
    body = random_bytes(80 * MiB)
    assert scripted.put("/b/k", body).status == 200
    scripted.varved.wait_until_written()
    assert hashlib.md5(scripted.get("/b/k").body).digest() == hashlib.md5(body).digest()
    wait_until(lambda: scripted.varved.stats()["cache"]["fill_buffer_bytes"] == 0, "free buffers")
