"""Once a relayed answer has shown a change at the origin, the cache serves nothing older."""

import os

import pytest
from harness import Aborted, MiB, Reply, random_bytes, run
from harness.cluster import start_peers
from s3kit import OWNER, SignedClient, path_of

# No key has a "+", since Ceph does not encode its markers and botocore then pages for ever.
KEYS = ["a b&<é>", "dir/one", "dir/two", "m", "n", "z"]
OPERATIONS = ["list_objects", "list_objects_v2", "list_object_versions"]


def warm(s3, ceph, bucket, keys):
    for key in keys:
        ceph.put(path_of(bucket, key), b"old")
        assert s3.get(path_of(bucket, key)).body == b"old"


def list_all(s3, operation, bucket, page_size=1000, **parameters):
    paginator = s3.boto3().get_paginator(operation)
    config = {"PageSize": page_size}
    return list(paginator.paginate(Bucket=bucket, PaginationConfig=config, **parameters))


@pytest.mark.parametrize("page_size", [1, 1000])
@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_listing_ends_what_it_shows_changed_or_gone(s3, ceph, bucket, operation, page_size):
    warm(s3, ceph, bucket, KEYS)
    ceph.put(path_of(bucket, KEYS[0]), b"new")
    for key in "dir/two", "z":
        ceph.delete(path_of(bucket, key))
    list_all(s3, operation, bucket, page_size)
    responses = [s3.get(path_of(bucket, key)) for key in KEYS]
    assert [response.status for response in responses] == [200, 200, 404, 200, 200, 404]
    assert responses[0].body == b"new"
    assert [responses[i].outcome for i in (1, 3, 4)] == ["hit"] * 3


@pytest.mark.parametrize("page_size", [1, 1000])
@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_listing_leaves_alone_what_it_does_not_cover(s3, ceph, bucket, operation, page_size):
    warm(s3, ceph, bucket, KEYS)
    list_all(s3, operation, bucket, page_size, Delimiter="/")
    list_all(s3, operation, bucket, page_size, Prefix="dir/o")
    getattr(s3.boto3(), operation)(Bucket=bucket, MaxKeys=0)
    assert [s3.get(path_of(bucket, key)).outcome for key in KEYS] == ["hit"] * len(KEYS)


def test_pages_cover_keys_in_the_order_of_their_bytes(s3, ceph, bucket):
    """Percent-encoded, "é" and "n=1" would sort before the keys that they follow."""
    keys = ["a", "n1", "n=1", "nz", "z", "è", "é"]
    warm(s3, ceph, bucket, keys)
    for key in "n=1", "è":
        ceph.delete(path_of(bucket, key))
    list_all(s3, "list_objects_v2", bucket, page_size=1)
    responses = [s3.get(path_of(bucket, key)) for key in keys]
    assert [response.status for response in responses] == [200, 200, 404, 200, 200, 404, 200]
    assert all(response.outcome == "hit" for response in responses if response.status == 200)


@pytest.mark.parametrize("shown_by", ["listing", "head"])
@pytest.mark.parametrize("headers", [{"Vary": "Origin"}, {"Content-Encoding": "gzip"}])
def test_a_new_etag_ends_a_copy_that_varies(origin, scripted, headers, shown_by):
    """MinIO's objects vary by Origin, and a gzip object varies by Accept-Encoding."""
    def show_and_read(body):
        etag = f'"{body.decode()}"'
        origin.put("/b/k", body, {**headers, "ETag": etag, "Last-Modified": None})
        page = f"<ListBucketResult><Contents><Key>k</Key><ETag>{etag}</ETag></Contents>"
        origin.route("/b", Reply(200, page.encode() + b"</ListBucketResult>"))
        if shown_by == "listing":
            scripted.get("/b")
        else:
            scripted.head("/b/k", {"x-amz-server-side-encryption-customer-algorithm": "AES256"})
        response = scripted.get("/b/k", {"Accept-Encoding": "gzip"})
        return response.body, response.outcome == "hit"

    assert [show_and_read(body) for body in (b"old", b"old", b"new", b"new")] == [
        (b"old", False), (b"old", True), (b"new", False), (b"new", True)]


def test_a_listing_without_url_encoding_is_read_too(s3, ceph, bucket):
    warm(s3, ceph, bucket, KEYS)
    ceph.put(path_of(bucket, KEYS[0]), b"new")
    assert s3.get(f"/{bucket}").body == ceph.get(f"/{bucket}").body
    assert s3.get(path_of(bucket, KEYS[0])).body == b"new"
    assert s3.get(f"/{bucket}/m").outcome == "hit"


def test_a_listing_ends_a_stored_absence(ceph, bucket, start_s3):
    s3 = start_s3(ceph.url, not_found_ttl="1h")
    assert s3.get(f"/{bucket}/k").status == 404
    ceph.put(f"/{bucket}/k", b"new")
    list_all(s3, "list_objects_v2", bucket)
    assert s3.get(f"/{bucket}/k").body == b"new"


def test_a_delete_marker_ends_the_current_version_alone(s3, ceph, bucket):
    direct = ceph.boto3()
    direct.put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": "Enabled"})
    first = direct.put_object(Bucket=bucket, Key="k", Body=b"first")["VersionId"]
    warm(s3, ceph, bucket, ["k"])
    assert s3.get(f"/{bucket}/k?versionId={first}").body == b"first"
    assert s3.get(f"/{bucket}/k").outcome == "hit"
    ceph.delete(f"/{bucket}/k")
    list_all(s3, "list_object_versions", bucket)
    assert s3.get(f"/{bucket}/k").status == 404
    assert s3.get(f"/{bucket}/k?versionId={first}").body == b"first"


def test_a_listing_reaches_the_peers(ceph, bucket, start_s3, tmp_path):
    nodes = start_peers(lambda **flags: start_s3(ceph.url, **flags).varved, tmp_path, 2)
    here, there = (SignedClient(node.port) for node in nodes)
    warm(there, ceph, bucket, ["changed", "gone", "same"])
    ceph.put(f"/{bucket}/changed", b"new")
    ceph.delete(f"/{bucket}/gone")
    list_all(here, "list_objects_v2", bucket)
    assert there.get(f"/{bucket}/changed").body == b"new"
    assert there.get(f"/{bucket}/gone").status == 404
    assert there.get(f"/{bucket}/same").outcome == "hit"


def test_aws_s3_sync_gets_what_it_listed(s3, ceph, bucket, tmp_path):
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "AWS_EC2_METADATA_DISABLED": "true",
           "AWS_REGION": "us-east-1", **OWNER.environment()}
    for seed in 1, 2:
        objects = {"small": random_bytes(100, seed), "large": random_bytes(9 * MiB, seed)}
        for key, body in objects.items():
            ceph.put(f"/{bucket}/{key}", body)
        folder = tmp_path / f"down{seed}"
        ended = run("/usr/bin/aws", "--endpoint-url", s3.url, "s3", "sync", f"s3://{bucket}",
                    folder, env=env, timeout=120)
        assert ended.returncode == 0, ended.stderr
        assert all((folder / key).read_bytes() == body for key, body in objects.items())


OWNED = {"x-amz-expected-bucket-owner": "1"}


@pytest.mark.parametrize("method, query, headers", [
    ("HEAD", "", {"x-amz-checksum-mode": "ENABLED"}),
    ("GET", "", {"x-amz-server-side-encryption-customer-algorithm": "AES256"}),
    ("GET", "", {"x-amz-expected-bucket-owner": "2"}),
    ("GET", "?attributes=", {"x-amz-object-attributes": "ETag"}),
    ("GET", "?attributes=&v=2", {"x-amz-object-attributes": "ETag"}),
    ("GET", "?v=2", {}),
    ("HEAD", "?v=2", {}),
])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_other_reads_end_an_older_copy(origin, scripted, method, query, headers, is_deleted):
    origin.put("/b/k", b"old")
    assert scripted.get("/b/k").body == scripted.get("/b/k", OWNED).body == b"old"
    if is_deleted:
        origin.delete("/b/k")
    else:
        origin.put("/b/k", b"new")
        origin.route("/b/k?v=2", Reply(200, b"new", {"ETag": '"v2"'}))
        for target in "/b/k?attributes=", "/b/k?attributes=&v=2":
            origin.route(target, Reply(200, b"<Attributes><ETag>v2</ETag></Attributes>"))
    scripted.request(method, "/b/k" + query, headers)
    for response in scripted.get("/b/k"), scripted.get("/b/k", OWNED):
        assert response.status == 404 if is_deleted else response.body == b"new"


@pytest.mark.parametrize("method, target, source, code, is_ended", [
    ("GET", "/b/k?tagging=", None, "NoSuchKey", True),
    ("GET", "/b/k?acl=", None, "NoSuchKey", True),
    ("GET", "/b", None, "NoSuchBucket", True),
    ("PUT", "/b/copy", "/b/k", "NoSuchKey", True),
    ("PUT", "/b/copy", "/b/k?versionId=1", "NoSuchKey", False),
    ("GET", "/b/k?tagging=&versionId=1", None, "NoSuchKey", False),
    ("GET", "/b/k?tagging=", None, "NoSuchTagSet", False),
])
def test_a_404_shows_absence_by_its_code(origin, scripted, method, target, source, code, is_ended):
    origin.put("/b/k", b"old")
    scripted.get("/b/k")
    origin.delete("/b/k")
    origin.route(target, Reply(404, f"<Error><Code>{code}</Code></Error>".encode()))
    headers, body = ({"x-amz-copy-source": source}, b"") if source else ({}, None)
    assert code.encode() in scripted.request(method, target, headers, body).body
    assert scripted.get("/b/k").status == (404 if is_ended else 200)


LISTED = b"<ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>k</Key><ETag>v3</ETag>"
WHOLE_PAGE = LISTED + b"</Contents></ListBucketResult>"


def change_one_of_two(origin, scripted):
    for target in "/b/k", "/b/unlisted":
        origin.put(target, b"old")
        scripted.get(target)
    origin.put("/b/k", b"new", {"ETag": '"v3"'})


def test_a_listing_with_an_unknown_parameter_shows_only_its_entries(origin, scripted):
    change_one_of_two(origin, scripted)
    origin.route("/b?allow-unordered=true", Reply(200, WHOLE_PAGE))
    scripted.get("/b?allow-unordered=true")
    assert scripted.get("/b/k").body == b"new"
    assert scripted.get("/b/unlisted").outcome == "hit"


def test_an_entry_takes_effect_before_its_listing_ends(origin, scripted):
    change_one_of_two(origin, scripted)
    origin.route("/b", Reply(200, WHOLE_PAGE))
    with origin.stalled("/b", at_byte=len(LISTED)):
        listing = scripted.start_get("/b")
        assert listing.read(len(LISTED)) == LISTED
        assert scripted.get("/b/k").body == b"new"
    listing.finish()
    assert scripted.get("/b/k").outcome == "hit"
    assert scripted.get("/b/unlisted").outcome != "hit"


def test_a_listing_that_breaks_off_shows_its_entries(origin, scripted):
    change_one_of_two(origin, scripted)
    origin.route("/b", Reply(200, WHOLE_PAGE, cut_after=len(LISTED)))
    with pytest.raises(Aborted):
        scripted.get("/b")
    assert scripted.get("/b/k").body == b"new"
    assert scripted.get("/b/unlisted").outcome == "hit"


def test_attributes_that_show_no_change_leave_the_copy(origin, scripted):
    origin.put("/b/k", b"data")
    origin.route("/b/k?attributes=", Reply(200, b"<Attributes><ETag>v1</ETag></Attributes>"))
    scripted.get("/b/k")
    scripted.get("/b/k?attributes=")
    assert scripted.get("/b/k").outcome == "hit"


def test_an_upload_that_minio_unpacks_ends_the_buckets_copies(origin, scripted):
    for target in "/b/dir/k", "/other/k":
        origin.put(target, b"old")
        scripted.get(target)
    origin.put("/b/dir/k", b"new")
    origin.route("/b/all.tar", Reply(200))
    scripted.put("/b/all.tar", b"archive", {"x-amz-meta-snowball-auto-extract": "true"})
    assert scripted.get("/b/dir/k").body == b"new"
    assert scripted.get("/other/k").outcome == "hit"
