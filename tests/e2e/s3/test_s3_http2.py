"""Signed requests over HTTP/2, where :authority stands for the signed Host."""

import pytest
from harness import KiB, random_bytes
from harness.certificates import Certificate
from harness.http2 import Http2Client
from s3kit import OWNER, SignedClient, error_code, keys_file
from s3kit.signing import STREAMED_FORMS


def as_http2(headers):
    return {":authority" if name == "Host" else name: value for name, value in headers.items()}


@pytest.fixture
def clients(ceph, start_s3, tmp_path):
    """One that signs, and an HTTP/2 connection."""
    (tmp_path / "keys").write_text(keys_file({OWNER: "read-write *"}))
    certificate = Certificate(tmp_path, "cache")
    varved = start_s3(ceph.url, client_keys=tmp_path / "keys", tls_cert=certificate.cert,
                      tls_key=certificate.key).varved
    with Http2Client(varved.port, certificate.for_client()) as client:
        yield SignedClient(varved.port, tls=certificate.for_client()), client


def test_signatures_are_checked(clients, bucket):
    signer, client = clients
    target, body = f"/{bucket}/a%20b", random_bytes(200 * KiB)
    signed = as_http2(signer.sign("PUT", target, {"Content-Length": str(len(body))}, body))
    assert client.request("PUT", target, signed, body).status == 200
    signed = as_http2(signer.sign("GET", target))
    assert client.get(target, signed).body == body
    assert client.get(signer.presign("get_object", bucket, "a b")).body == body
    forged = client.get(target, {**signed, ":authority": "127.0.0.1:1"})
    assert error_code(forged) == (403, "SignatureDoesNotMatch")


def test_streamed_uploads_need_no_content_length(clients, ceph, bucket):
    signer, client = clients
    for number, form in enumerate(STREAMED_FORMS):
        target, data = f"/{bucket}/{number}", random_bytes(200 * KiB, number)
        headers, body = signer.streamed(target, data, form)
        assert client.request("PUT", target, as_http2(headers), body).status == 200
        assert ceph.get(target).body == data
