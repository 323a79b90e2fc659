"""What other caches in front of S3 got wrong, against a real S3 server, cold and warm."""

import base64
import gzip
import hashlib
import urllib.parse

import pytest
from harness import KiB, MiB, random_bytes, wait_until
from s3kit import OWNER, Keys, error_code, keys_file, path_of
from s3kit.signing import STREAMED_FORMS, sha256

ODD_KEYS = ["a b", "a+b", "100%.txt", "100%25.txt", "x//y", "x/y", "x/./y", "(é)!*'", "q?a=b#c",
            "x/../z", "z", "dir/", "/lead"]
READER = Keys("reader", "reader-secret")


def test_odd_keys_read_back_their_own_bytes(s3, ceph, bucket, prime):
    for key in ODD_KEYS:
        assert s3.put(path_of(bucket, key), key.encode()).status == 200
        prime(s3, path_of(bucket, key))
    for key in ODD_KEYS:
        response = s3.get(path_of(bucket, key))
        assert (response.body, response.outcome == "hit") == (key.encode(), prime.warm)
        assert ceph.get(path_of(bucket, key)).body == key.encode()


def test_a_write_in_one_spelling_is_seen_in_another(s3, bucket, prime):
    target = path_of(bucket, "a+(b)~")
    s3.put(target, b"old")
    prime(s3, target)
    headers = s3.sign("PUT", target, body=b"new")
    assert s3.unsigned.put(f"/{bucket}/%61+(b)%7e", b"new", headers).status == 200
    assert s3.get(target).body == b"new"


def test_dot_segments_never_leave_a_prefix(ceph, bucket, start_s3, tmp_path, prime):
    other = ceph.new_bucket()
    (tmp_path / "keys").write_text(keys_file({OWNER: "read *", READER: f"read {bucket}/open/"}))
    s3 = start_s3(ceph.url, client_keys=tmp_path / "keys")
    for target in f"/{bucket}/secret", f"/{other}/secret":
        ceph.put(target, b"secret")
        prime(s3, target)
    for rest in "../secret", f"../../{other}/secret":
        target = f"/{bucket}/open/{rest}"
        headers = s3.using(READER).sign("GET", target)
        for spelling in target, target.replace("..", "%2e%2E"), target.replace("../", "..%2F"):
            assert error_code(s3.unsigned.get(spelling, headers)) == (403, "AccessDenied")


def test_buckets_share_nothing(s3, ceph, bucket, prime):
    other = ceph.new_bucket()
    for name in bucket, other:
        ceph.put(f"/{name}/k", name.encode())
        prime(s3, f"/{name}/k")
    for name in bucket, other:
        assert s3.get(f"/{name}/k").body == name.encode()
        assert s3.get("/k", {"Host": f"{name}.localhost"}).body == name.encode()


def test_origins_share_nothing(s3, ceph, bucket, origin, prime):
    ceph.put(f"/{bucket}/k", b"from ceph")
    origin.put(f"/{bucket}/k", b"from elsewhere")
    prime(s3, f"/{bucket}/k")
    s3.port = s3.varved.restart(origin=origin.url).port
    assert s3.get(f"/{bucket}/k").body == b"from elsewhere"


def test_a_private_object_needs_a_signature_each_time(s3, ceph, bucket, prime):
    target = f"/{bucket}/k"
    ceph.put(target, b"private")
    prime(s3, target)
    assert error_code(s3.unsigned.get(target)) == (403, "AccessDenied")
    assert s3.unsigned.head(target).status == 403
    wrong = s3.using(Keys(OWNER.id, "wrong-secret"))
    assert error_code(wrong.get(target)) == (403, "SignatureDoesNotMatch")
    assert error_code(s3.using(READER).get(target)) == (403, "InvalidAccessKeyId")


def test_versions_are_kept_apart(s3, ceph, bucket, prime):
    target = f"/{bucket}/k"
    ceph.put(target, b"null")
    ceph.boto3().put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})
    one, two = (s3.put(target, body).headers["x-amz-version-id"] for body in (b"one", b"two"))
    expected = {"": b"two", f"?versionId={one}": b"one", f"?versionId={two}": b"two",
                "?versionId=null": b"null"}
    for query in expected:
        prime(s3, target + query)
    for query, body in expected.items():
        response = s3.get(target + query)
        assert (response.body, response.outcome == "hit") == (body, prime.warm)

    assert s3.delete(f"{target}?versionId={two}").status == 204
    assert s3.get(f"{target}?versionId={two}").status == 404
    assert s3.get(target).body == b"one"


def test_the_null_version_can_change(s3, bucket, prime):
    s3.put(f"/{bucket}/k", b"old")
    prime(s3, f"/{bucket}/k?versionId=null")
    s3.put(f"/{bucket}/k", b"new")
    assert s3.get(f"/{bucket}/k?versionId=null").body == b"new"


def test_a_response_override_is_for_that_response_only(s3, ceph, bucket, prime):
    target = f"/{bucket}/k"
    ceph.put(target, b"data", {"Content-Disposition": "inline"})
    prime(s3, target)
    query = f"{target}?response-content-disposition="
    response = s3.get(query + "attachment%3B%20filename%3Da")
    assert response.headers.get_all("Content-Disposition") == ["attachment; filename=a"]
    assert s3.get(target).headers["Content-Disposition"] == "inline"
    for line_end in "\r\n", "\n", "\r":
        response = s3.get(query + urllib.parse.quote(f"a{line_end}Injected: yes"))
        assert (response.status, response.headers["Injected"]) == (400, None)


def test_customer_encrypted_objects_are_never_stored(s3, ceph, bucket, prime):
    target, key, body = f"/{bucket}/k", random_bytes(32), b"only for the key's holder" * 100
    headers = {
        "x-amz-server-side-encryption-customer-algorithm": "AES256",
        "x-amz-server-side-encryption-customer-key": base64.b64encode(key).decode(),
        "x-amz-server-side-encryption-customer-key-MD5":
            base64.b64encode(hashlib.md5(key).digest()).decode(),
    }
    assert s3.put(target, body, headers).status == 200
    prime(s3, target, headers)
    response = s3.get(target, headers)
    assert (response.body, response.outcome) == (body, "bypass")
    assert error_code(s3.get(target)) == error_code(ceph.get(target))
    assert s3.get(target).status == 400

    assert s3.varved.stop() == 0
    for file in filter(lambda path: path.is_file(), s3.varved.folder.rglob("*")):
        stored = file.read_bytes()
        assert body[:25] not in stored and base64.b64encode(key) not in stored, file


def allow_origins(client, bucket, *origins):
    rule = {"AllowedOrigins": origins, "AllowedMethods": ["GET"], "ExposeHeaders": ["ETag"]}
    client.boto3().put_bucket_cors(Bucket=bucket, CORSConfiguration={"CORSRules": [rule]})


def cors_of(response):
    return {name: v for name, v in response.headers.items() if name.startswith("Access-Control")}


def test_each_browser_origin_gets_its_own_cors_headers(s3, ceph, bucket, prime):
    target = f"/{bucket}/k"
    ceph.put(target, b"data")
    allow_origins(ceph, bucket, "https://a.test", "https://b.test")
    prime(s3, target)
    for site in "a", "b", "stranger", "a":
        headers = {"Origin": f"https://{site}.test"}
        response = s3.get(target, headers)
        assert cors_of(response) == cors_of(ceph.get(target, headers))
        assert bool(cors_of(response)) == (site != "stranger")
    assert response.outcome == "hit"
    assert cors_of(s3.get(target)) == {}

    allow_origins(s3, bucket, "https://b.test")
    assert all(cors_of(s3.get(target, headers)) == {} for _ in range(10))


def complete_multipart(client, bucket, key, *parts):
    where = {"Bucket": bucket, "Key": key}
    where["UploadId"] = client.create_multipart_upload(**where)["UploadId"]
    done = [{"PartNumber": n, "ETag": client.upload_part(**where, PartNumber=n, Body=part)["ETag"]}
            for n, part in enumerate(parts, 1)]
    client.complete_multipart_upload(**where, MultipartUpload={"Parts": done})


def test_every_kind_of_write_is_seen_at_once(s3, ceph, bucket, prime):
    key = "a <b> & c+é"
    client, target, where = s3.boto3(), path_of(bucket, key), {"Bucket": bucket, "Key": key}
    ceph.put(path_of(bucket, "so urce+"), b"copied")
    large = random_bytes(5 * MiB)
    batch = {"Objects": [{"Key": "absent"}, {"Key": key}]}
    for write, expected in [
        (lambda: client.put_object(**where, Body=b"put"), b"put"),
        (lambda: client.copy_object(**where, CopySource=f"{bucket}/so urce+"), b"copied"),
        (lambda: complete_multipart(client, bucket, key, large, b"end"), large + b"end"),
        (lambda: client.delete_object(**where), None),
        (lambda: client.delete_objects(Bucket=bucket, Delete=batch), None),
    ]:
        s3.put(target, b"old")
        prime(s3, target)
        write()
        response = s3.get(target)
        assert (response.body == expected) if expected else (response.status == 404)


def test_a_delete_at_the_origin_shows_after_the_ttl(ceph, bucket, start_s3, prime):
    s3 = start_s3(ceph.url, default_ttl="1s", stale_if_error="1h")
    ceph.put(f"/{bucket}/k", b"data")
    prime(s3, f"/{bucket}/k")
    ceph.delete(f"/{bucket}/k")
    wait_until(lambda: s3.get(f"/{bucket}/k").status != 200, "the TTL to pass")
    assert error_code(s3.get(f"/{bucket}/k")) == (404, "NoSuchKey")


def test_ranges_around_a_chunk_boundary(s3, ceph, bucket, prime):
    body, edge = random_bytes(200 * KiB), 64 * KiB
    spans = [(0, ""), (edge - 1, edge - 1), (edge - 1, edge), (edge, edge), (edge + 1, 2 * edge),
             (0, edge - 1), (0, edge)]
    for number, (first, last) in enumerate(spans):
        target = f"/{bucket}/{number}"
        ceph.put(target, body)
        prime(s3, target)
        response = s3.get_range(target, f"{first}-{last}")
        last = len(body) - 1 if last == "" else last
        assert (response.status, response.body) == (206, body[first:last + 1])
        assert response.headers["Content-Range"] == f"bytes {first}-{last}/{len(body)}"


def test_odd_ranges_are_answered_as_aws_does(s3, ceph, bucket, prime):
    for number, spec in enumerate(["0-1,3-4", "nonsense", "5-2", "10-", "-0"]):
        target = f"/{bucket}/{number}"
        ceph.put(target, b"0123456789")
        prime(s3, target)
        response = s3.get_range(target, spec)
        if spec in ("10-", "-0"):
            assert error_code(response) == (416, "InvalidRange")
            assert b"<ActualObjectSize>10</ActualObjectSize>" in response.body
        else:
            assert (response.status, response.body) == (200, b"0123456789")


def test_an_empty_object(s3, bucket, prime):
    for key in "plain", "ranged":
        assert s3.put(f"/{bucket}/{key}", b"").status == 200
        prime(s3, f"/{bucket}/{key}")
    response = s3.get(f"/{bucket}/plain")
    assert (response.status, response.headers["Content-Length"]) == (200, "0")
    for spec in "0-", "-1":
        assert error_code(s3.get_range(f"/{bucket}/ranged", spec)) == (416, "InvalidRange")


def test_tags_override_dates_in_conditions(s3, ceph, bucket, prime):
    past, future = "Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"
    tag = f'"{hashlib.md5(b"data").hexdigest()}"'
    for number, (headers, expected) in enumerate([
        ({"If-Match": tag, "If-Unmodified-Since": past}, (200, None)),
        ({"If-None-Match": '"other"', "If-Modified-Since": future}, (200, None)),
        ({"If-None-Match": tag, "If-Modified-Since": past}, (304, None)),
        ({"If-Match": '"other"'}, (412, "PreconditionFailed")),
    ]):
        ceph.put(f"/{bucket}/{number}", b"data")
        prime(s3, f"/{bucket}/{number}")
        assert error_code(s3.get(f"/{bucket}/{number}", headers)) == expected


def test_a_compressed_object_is_served_as_it_is_stored(s3, ceph, bucket, prime):
    packed = gzip.compress(b"text" * 1000)
    for accepted in "identity", "gzip", "br":
        ceph.put(f"/{bucket}/{accepted}", packed, {"Content-Encoding": "gzip"})
        prime(s3, f"/{bucket}/{accepted}", {"Accept-Encoding": "gzip"})
        response = s3.get(f"/{bucket}/{accepted}", {"Accept-Encoding": accepted})
        assert (response.body, response.headers["Content-Encoding"]) == (packed, "gzip")


def test_aws_chunked_is_not_stored_as_an_encoding(s3, ceph, bucket, prime):
    target = f"/{bucket}/k"
    for form in STREAMED_FORMS:
        headers, body = s3.streamed(target, b"data", form, {"Content-Encoding": "gzip,aws-chunked"})
        assert s3.unsigned.put(target, body, headers).status == 200
        prime(s3, target)
        assert s3.head(target).headers["Content-Encoding"] == "gzip"
        assert ceph.head(target).headers["Content-Encoding"] == "gzip"


@pytest.mark.parametrize("size", [0, 10, MiB])
def test_a_body_that_fails_its_hash_changes_nothing(s3, ceph, bucket, prime, size):
    target = f"/{bucket}/k"
    ceph.put(target, b"old")
    prime(s3, target)
    response = s3.put(target, bytes(size), {"x-amz-content-sha256": sha256(b"something else")})
    assert error_code(response) == (400, "XAmzContentSHA256Mismatch")
    assert ceph.get(target).body == s3.get(target).body == b"old"


def test_empty_puts_that_expect_continue_do_not_stall(s3, bucket, prime):
    target = f"/{bucket}/k"
    s3.put(target, b"old")
    prime(s3, target)
    with s3.connect() as connection:
        for _ in range(2):
            headers = {**s3.sign("PUT", target), "Expect": "100-continue"}
            response = connection.request("PUT", target, headers, b"")
            if response.status == 100:
                response = connection.read_response()
            assert response.status == 200
        assert connection.request("GET", target, s3.sign("GET", target)).body == b""


def test_each_response_has_a_request_id_of_its_own(s3, ceph, bucket):
    ceph.put(f"/{bucket}/k", b"data")
    responses = [s3.get(f"/{bucket}/{key}") for key in ("k", "k", "k", "absent")]
    responses.append(s3.unsigned.get(f"/{bucket}/k"))
    ids = [tuple(response.headers.get_all("x-amz-request-id")) for response in responses]
    assert len(set(ids)) == len(ids) and all(len(one) == 1 for one in ids)
