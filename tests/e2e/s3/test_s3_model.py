"""Varve's lists of operations, parameters and headers, against botocore's description of S3.

A test fails when botocore knows something that neither Varve nor the lists here have classified.
To check against a newer release, set AWS_DATA_PATH to its botocore/data folder.
"""

import re

import botocore.session
import pytest
from harness.util import ROOT
from s3kit import Keys, keys_file

SESSION = botocore.session.get_session()
MODEL = SESSION.get_service_model("s3")
OPERATIONS = [MODEL.operation_model(name) for name in MODEL.operation_names]
USER = Keys("user", "user-secret")

# These need `read-write *` on purpose. Everything else must work with a grant on the bucket.
ADMIN_OPERATIONS = re.compile(r"""
    (?!GetBucketLocation) (Create|Delete|Get|Put|Update)Bucket.* | ListBucket.+Configurations
    | .*PublicAccessBlock | (Get|Put)Object(Acl|LegalHold|LockConfiguration|Retention)
    | CreateSession | GetObjectTorrent | RestoreObject | UpdateObjectEncryption
    | WriteGetObjectResponse
""", re.VERBOSE)
ADMIN_HEADERS = re.compile(r"""
    x-amz-(acl | grant-.* | object-lock-.* | bypass-governance-retention | mfa
           | website-redirect-location)
""", re.VERBOSE)
SAMPLES = {"x-amz-copy-source": "/b/source", "x-amz-rename-source": "/b/source"}


def members(operation, *locations):
    found = operation.input_shape.members.values() if operation.input_shape else []
    return [member.serialization["name"] for member in found
            if member.serialization.get("location") in locations]


def target_of(operation):
    """With every parameter that the operation has, spelt as it is signed."""
    path, _, fixed = operation.http["requestUri"].partition("?")
    query = [word if "=" in word else word + "=" for word in fixed.split("&") if word]
    query += [name + "=1" for name in members(operation, "querystring")]
    path = path.replace("{Bucket}", "b").replace("{Key+}", "k")
    return path + "?" + "&".join(sorted(query)) if query else path


@pytest.fixture
def reaches_origin(origin, start_scripted, tmp_path):
    """Sends an operation as a client with a grant on the bucket. Gives what the origin saw."""
    (tmp_path / "keys").write_text(keys_file({USER: "read-write b, read *"}))
    s3 = start_scripted(client_keys=tmp_path / "keys", default_ttl="0").using(USER)

    def send(operation, headers=None):
        before, method, body = len(origin.requests()), operation.http["method"], None
        if operation.name == "DeleteObjects":
            body = b"<Delete><Object><Key>k</Key></Object></Delete>"
        status = s3.request(method, target_of(operation), headers, body).status
        return origin.requests()[-1] if len(origin.requests()) > before else status

    return send


def test_every_operation_and_parameter_is_classified(reaches_origin):
    for operation in OPERATIONS:
        seen = reaches_origin(operation)
        if ADMIN_OPERATIONS.fullmatch(operation.name):
            assert seen == 403, operation.name
            continue
        assert not isinstance(seen, int), operation.name
        # The cache applies response-* itself.
        expected = re.sub(r"response-[\w-]+=1&", "", target_of(operation))
        assert sorted(re.split("[?&]", seen.target)) == sorted(re.split("[?&]", expected))


def test_every_header_is_classified(reaches_origin):
    for operation in OPERATIONS:
        if ADMIN_OPERATIONS.fullmatch(operation.name):
            continue
        for name in members(operation, "header", "headers"):
            name = name.lower() + ("sample" if name.endswith("-") else "")
            if name == "content-length":
                continue
            seen = reaches_origin(operation, {name: SAMPLES.get(name, "1")})
            if ADMIN_HEADERS.fullmatch(name):
                assert seen == 403, (operation.name, name)
            elif name.startswith("x-amz-checksum-") and isinstance(seen, int):
                assert seen == 400, (operation.name, name)  # The sample is no checksum of the body.
            else:
                assert not isinstance(seen, int), (operation.name, name)
                # The cache answers conditions and ranges itself, and rewrites a batch delete.
                rewritten = operation.name in ("GetObject", "HeadObject", "DeleteObjects")
                assert name in seen.headers or rewritten, (operation.name, name)


def test_every_checksum_algorithm_is_checked(scripted):
    for algorithm in MODEL.shape_for("ChecksumAlgorithm").enum:
        wrong = {"x-amz-checksum-" + algorithm.lower(): "AAAA"}
        assert b"BadDigest" in scripted.put("/b/k", b"data", wrong).body, algorithm


def test_every_partition_is_known():
    table = (ROOT / "daemon/s3/sigv4/partitions.h").read_text()
    for partition in SESSION.get_data("endpoints")["partitions"]:
        assert f'"{partition["dnsSuffix"]}"' in table, partition["partition"]
