"""Unmodified clients, told only the endpoint, over HTTP and HTTPS."""

import io
import os
import urllib.request

import pytest
from boto3.s3.transfer import TransferConfig
from botocore.exceptions import ClientError
from harness import MiB, random_bytes, run
from harness.certificates import Certificate
from s3kit import OWNER, Keys, SignedClient, keys_file
from s3kit.node_sdk import install_scenario
from s3kit.signing import UNSIGNED_TRAILER

USER = Keys("user", "user-secret")
DATA = random_bytes(9 * MiB)  # Enough for every client to upload and download in parts.
NAME = "a b+é(1).txt"


class Desk:
    """A user's folder and environment, with a cache that grants them one bucket."""

    def __init__(self, folder, client, certificate):
        self.folder, self.client, self.certificate = folder, client, str(certificate)
        self.env = {"PATH": os.environ["PATH"], "HOME": str(folder), "LANG": "C.UTF-8",
                    "AWS_EC2_METADATA_DISABLED": "true", "AWS_REGION": "us-east-1",
                    "NODE_EXTRA_CA_CERTS": self.certificate, **USER.environment()}
        (folder / "up").mkdir()
        (folder / "up" / "kept").write_bytes(DATA)
        (folder / "up" / NAME).write_text("first")

    def run(self, *command, fails=False):
        ended = run(*command, env=self.env, cwd=self.folder, timeout=120)
        assert (ended.returncode != 0) == fails, ended.stderr
        return ended.stderr if fails else ended.stdout

    def download(self, url):
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(0, self.client.tls)
        return urllib.request.build_opener(*handlers).open(url.strip()).read()

    def check_downloads(self):
        assert (self.folder / "down" / "kept").read_bytes() == DATA
        assert (self.folder / "down" / NAME).read_text() == "first"


@pytest.fixture(params=["http", "https"])
def desk(request, ceph, bucket, start_s3, tmp_path):
    """Each scenario must leave DATA under the key "kept", and must have had hits."""
    (tmp_path / "keys").write_text(keys_file({USER: f"read-write {bucket}", OWNER: "read-write *"}))
    certificate, flags, tls = Certificate(tmp_path, "cache"), {}, None
    if request.param == "https":
        flags = {"tls_cert": certificate.cert, "tls_key": certificate.key}
        tls = certificate.for_client()
    varved = start_s3(ceph.url, client_keys=tmp_path / "keys", **flags).varved
    yield Desk(tmp_path, SignedClient(varved.port, USER, tls), certificate.cert)
    assert ceph.get(f"/{bucket}/kept").body == DATA
    assert varved.stats()["cache"]["hits"] > 0


def test_aws_cli(desk, bucket):
    def aws(*arguments, **options):
        return desk.run("/usr/bin/aws", "--endpoint-url", desk.client.url,
                        "--ca-bundle", desk.certificate, "s3", *arguments, **options)

    aws("sync", "up", f"s3://{bucket}")
    aws("sync", f"s3://{bucket}", "down")
    desk.check_downloads()
    assert desk.download(aws("presign", f"s3://{bucket}/{NAME}")) == b"first"
    aws("mv", f"s3://{bucket}/{NAME}", f"s3://{bucket}/moved")
    assert desk.client.get(f"/{bucket}/moved").body == b"first"
    assert "(404)" in aws("cp", f"s3://{bucket}/{NAME}", "-", fails=True)


def test_boto3(desk, bucket):
    client = desk.client.boto3(verify=desk.certificate)
    where = {"Bucket": bucket, "Key": NAME}
    in_parts = TransferConfig(multipart_chunksize=MiB)
    client.upload_fileobj(io.BytesIO(DATA), bucket, "kept")
    for _ in "cold", "warm":
        copy = io.BytesIO()
        client.download_fileobj(bucket, "kept", copy, Config=in_parts)
        assert copy.getvalue() == DATA

    # Over HTTPS the checksum goes in a trailer.
    for algorithm in "CRC32", "CRC32C", "SHA1", "SHA256":
        client.put_object(**where, Body=algorithm.encode(), ChecksumAlgorithm=algorithm)
        stored = client.get_object(**where, ChecksumMode="ENABLED")
        assert stored["Body"].read() == algorithm.encode()
    client.copy_object(**where, CopySource={"Bucket": bucket, "Key": "kept"})
    assert desk.download(client.generate_presigned_url("get_object", where)) == DATA
    pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, MaxKeys=1)
    assert list(pages.search("Contents[].Key")) == [NAME, "kept"]

    client.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": NAME}]})
    with pytest.raises(client.exceptions.NoSuchKey):
        client.get_object(**where)
    with pytest.raises(ClientError, match="AccessDenied"):
        client.get_bucket_acl(Bucket=bucket)
    owner = desk.client.using(OWNER).boto3(verify=desk.certificate)
    assert owner.get_bucket_acl(Bucket=bucket)["Owner"]["ID"] == "owner"


def test_rclone(desk, bucket):
    (desk.folder / "rclone.conf").write_text(
        f"[varve]\ntype = s3\nprovider = Other\nenv_auth = true\nendpoint = {desk.client.url}\n"
        "no_check_bucket = true\nupload_cutoff = 5M\n")

    def rclone(*arguments):
        return desk.run("rclone", "--config=rclone.conf", f"--ca-cert={desk.certificate}",
                        "--retries=1", "--low-level-retries=1", *arguments)

    rclone("sync", "up", f"varve:{bucket}")
    rclone("sync", f"varve:{bucket}", "down", "--multi-thread-cutoff=1M")
    desk.check_downloads()
    rclone("check", "--download", "up", f"varve:{bucket}")
    assert desk.download(rclone("link", "--expire=1h", f"varve:{bucket}/{NAME}")) == b"first"
    rclone("moveto", f"varve:{bucket}/{NAME}", f"varve:{bucket}/moved")
    assert rclone("cat", f"varve:{bucket}/moved") == "first"
    assert rclone("lsf", f"varve:{bucket}").split() == ["kept", "moved"]


@pytest.mark.parametrize("version_2", [False, True])
def test_s3cmd(desk, bucket, version_2):
    host = f"127.0.0.1:{desk.client.port}"
    (desk.folder / ".s3cfg").write_text(
        f"[default]\naccess_key = {USER.id}\nsecret_key = {USER.secret}\nhost_base = {host}\n"
        f"host_bucket = {host}\nuse_https = {bool(desk.client.tls)}\nsignature_v2 = {version_2}\n"
        f"ca_certs_file = {desk.certificate}\nmultipart_chunk_size_mb = 5\n"
        f"signurl_use_https = {bool(desk.client.tls)}\n")

    def s3cmd(*arguments, **options):
        return desk.run("s3cmd", *arguments, **options)

    s3cmd("sync", "up/", f"s3://{bucket}/")
    s3cmd("sync", f"s3://{bucket}/", "down/")
    desk.check_downloads()
    assert desk.download(s3cmd("signurl", f"s3://{bucket}/{NAME}", "+600")) == b"first"
    s3cmd("del", f"s3://{bucket}/{NAME}")
    assert desk.client.get(f"/{bucket}/kept").body == DATA
    assert [line.split()[-1] for line in s3cmd("ls", f"s3://{bucket}").splitlines()] == [
        f"s3://{bucket}/kept"]
    assert "AccessDenied" in s3cmd("ls", fails=True)


def test_javascript_sdk(desk, bucket):
    forms = desk.run("node", install_scenario(), desk.client.url, bucket, "up/kept")
    assert UNSIGNED_TRAILER in forms.split()
