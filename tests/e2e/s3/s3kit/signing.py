"""Raw S3 requests, signed and checked by botocore."""

import base64
import dataclasses
import datetime
import hashlib
import re
import urllib.parse
import zlib

import boto3
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.credentials import Credentials
from harness import Client

SIGNED_CHUNKS = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
SIGNED_TRAILER = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
UNSIGNED_TRAILER = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
STREAMED_FORMS = [SIGNED_CHUNKS, SIGNED_TRAILER, UNSIGNED_TRAILER]

# One session, since each loads the description of S3 anew.
_SESSION = boto3.session.Session()


@dataclasses.dataclass(frozen=True)
class Keys:
    id: str
    secret: str
    token: str = None

    def environment(self):
        token = {"AWS_SESSION_TOKEN": self.token} if self.token else {}
        return {"AWS_ACCESS_KEY_ID": self.id, "AWS_SECRET_ACCESS_KEY": self.secret, **token}

    def section(self, name):
        return f"[{name}]\naws_access_key_id = {self.id}\naws_secret_access_key = {self.secret}\n"


OWNER = Keys("owner-id", "owner-secret-for-loopback-only")


def keys_file(grants):
    """The text of a keys file, from {Keys: "read bucket/prefix"}."""
    return "\n".join(f"{keys.section(keys.id)}allow = {allow}\n" for keys, allow in grants.items())


def path_of(bucket, key):
    return f"/{bucket}/{urllib.parse.quote(key)}"


def error_code(response):
    """(403, "AccessDenied")."""
    code = re.search(rb"<Code>(.*?)</Code>", response.body)
    return response.status, code and code[1].decode()


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def crc32(data):
    return base64.b64encode(zlib.crc32(data).to_bytes(4, "big")).decode()


class Signature:
    """Of one request, whose `headers` are all signed, and then of its chunks."""

    def __init__(self, keys, method, target, headers, region="us-east-1"):
        self._auth = S3SigV4Auth(Credentials(keys.id, keys.secret), "s3", region)
        self._request = AWSRequest(method, "http://unused" + target, headers)
        self._time = self._request.context["timestamp"] = self._request.headers["x-amz-date"]
        canonical = self._auth.canonical_request(self._request)
        self.value = self._sign(self._auth.string_to_sign(self._request, canonical))
        names = self._auth.signed_headers(self._auth.headers_to_sign(self._request))
        self.header = (f"AWS4-HMAC-SHA256 Credential={self._auth.scope(self._request)}, "
                       f"SignedHeaders={names}, Signature={self.value}")

    def frame(self, form, data, chunk_bytes, checksum=None):
        """`data` as the aws-chunked body that follows this request."""
        framed = []
        for chunk in [*(data[i:i + chunk_bytes] for i in range(0, len(data), chunk_bytes)), b""]:
            line = f"{len(chunk):x}"
            if form != UNSIGNED_TRAILER:
                line += ";chunk-signature=" + self._next("PAYLOAD", sha256(b""), sha256(chunk))
            framed += [line.encode(), chunk] if chunk else [line.encode()]
        if form != SIGNED_CHUNKS:
            framed.append(f"x-amz-checksum-crc32:{checksum or crc32(data)}".encode())
        if form == SIGNED_TRAILER:
            signature = self._next("TRAILER", sha256(framed[-1] + b"\n"))
            framed.append(f"x-amz-trailer-signature:{signature}".encode())
        return b"\r\n".join([*framed, b"", b""])

    def _sign(self, text):
        return self._auth.signature(text, self._request)

    def _next(self, kind, *hashes):
        scope = self._auth.credential_scope(self._request)
        lines = [f"AWS4-HMAC-SHA256-{kind}", self._time, scope, self.value, *hashes]
        self.value = self._sign("\n".join(lines))
        return self.value


def signature_of(request, keys):
    """What `keys` would have signed for a request that the scriptable origin saw."""
    pattern = r"/(\S+?)/s3/aws4_request, SignedHeaders=(\S+),"
    scope, names = re.search(pattern, request.headers["Authorization"]).groups()
    headers = {name: request.headers[name] for name in names.split(";")}
    return Signature(keys, request.method, request.target, headers, scope.split("/")[-1])


def is_signed_by(request, keys):
    """Whether it has a valid signature that covers all its x-amz-* headers."""
    claimed = request.headers["Authorization"]
    return (claimed is not None and signature_of(request, keys).header == claimed
            and request.headers["x-amz-security-token"] == keys.token
            and all(n.lower() in claimed for n in request.headers if n.startswith("x-amz-")))


class SignedClient(Client):
    """Signs each request. Targets must be spelt as they are signed, like those of path_of."""

    def __init__(self, port, keys=OWNER, tls=None):
        super().__init__(port, tls)
        self.keys = keys

    def using(self, keys):
        return SignedClient(self.port, keys, self.tls)

    @property
    def unsigned(self):
        return Client(self.port, self.tls)

    def sign(self, method, target, headers=None, body=None, skew_s=0):
        """`headers` and those that sign them."""
        return self._sign(method, target, headers, body, skew_s)[0]

    def start_request(self, method, target, headers=None, body=None, receive_buffer=None):
        headers = self.sign(method, target, headers, body)
        return super().start_request(method, target, headers, body, receive_buffer)

    def streamed(self, target, data, form, headers=None, chunk_bytes=10000, checksum=None):
        """The headers and the body of a streamed PUT."""
        trailer = {} if form == SIGNED_CHUNKS else {"x-amz-trailer": "x-amz-checksum-crc32"}
        headers, signature = self._sign("PUT", target, {
            "x-amz-content-sha256": form, "x-amz-decoded-content-length": str(len(data)),
            "Content-Encoding": "aws-chunked", **trailer, **(headers or {})})
        return headers, signature.frame(form, data, chunk_bytes, checksum)

    def boto3(self, version="s3v4", verify=None, host="127.0.0.1", style="path"):
        config = Config(signature_version=version, s3={"addressing_style": style}, proxies={},
                        retries={"max_attempts": 0})
        return _SESSION.client(
            "s3", "us-east-1", endpoint_url=self.url.replace("127.0.0.1", host), verify=verify,
            aws_access_key_id=self.keys.id, aws_secret_access_key=self.keys.secret,
            aws_session_token=self.keys.token, config=config)

    def presign(self, operation, bucket, key, expires_s=600, version="s3v4", **parameters):
        """The target of a presigned URL."""
        url = self.boto3(version).generate_presigned_url(
            operation, {"Bucket": bucket, "Key": key, **parameters}, expires_s)
        return url.removeprefix(self.url)

    def _sign(self, method, target, headers, body=None, skew_s=0):
        now = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(seconds=skew_s)
        headers = {
            "Host": f"127.0.0.1:{self.port}",
            "x-amz-date": now.strftime("%Y%m%dT%H%M%SZ"),
            "x-amz-content-sha256": sha256(body or b""),
            **({"x-amz-security-token": self.keys.token} if self.keys.token else {}),
            **(headers or {}),
        }
        signature = Signature(self.keys, method, target, headers)
        return {**headers, "Authorization": signature.header}, signature
