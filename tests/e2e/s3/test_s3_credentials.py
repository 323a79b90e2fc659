"""The daemon's own credentials. Every endpoint that hands them out is a mock that a test starts."""

import datetime
import json
import signal
import urllib.parse

import pytest
from harness import KiB, MiB, Origin, Reply, Varved, random_bytes, run, wait_until
from harness.certificates import Certificate
from harness.tunnel import Tunnel
from s3kit import Keys, error_code, is_signed_by, keys_file

FIRST = Keys("first", "first-secret", "first-token")
SECOND = Keys("second", "second-secret", "second-token")
CLIENT = Keys("client", "client-secret")
ROLES = "/latest/meta-data/iam/security-credentials/"


class Issuer:
    """Hands out `keys` in each of the ways that the daemon can ask."""

    def __init__(self, server, folder):
        self.server, self.folder = server, folder
        self.life_s = 2  # So that the daemon renews every second.
        self.issue(FIRST)

    def issue(self, keys):
        self.keys = keys
        document = {"Version": 1, **self._fields("SessionToken")}
        (self.folder / "next").write_text(json.dumps(document))
        (self.folder / "next").replace(self.folder / "document")
        (self.folder / "token").write_text(f"identity-token of {keys.id}\n")

    def process(self):
        config = self.folder / "config"
        config.write_text(f"[default]\ncredential_process = cat '{self.folder}/document'\n")
        return {"env": {"AWS_CONFIG_FILE": str(config)}}

    def container(self):
        self.server.route("/keys", lambda request: self._json(request.headers["Authorization"]))
        return {"env": {"AWS_CONTAINER_CREDENTIALS_FULL_URI": self.server.url + "/keys",
                        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": str(self.folder / "token")}}

    def web_identity(self):
        self.server.route("/", self._assume_role)
        return {"env": {"AWS_WEB_IDENTITY_TOKEN_FILE": str(self.folder / "token"),
                        "AWS_ROLE_ARN": "arn:aws:iam::1:role/cache",
                        "AWS_ENDPOINT_URL_STS": self.server.url}}

    def instance_metadata(self):
        def session(request):
            life = request.headers["X-aws-ec2-metadata-token-ttl-seconds"]
            token = f"identity-token of {self.keys.id}".encode()
            return Reply(200, token) if request.method == "PUT" and life else Reply(400)

        self.server.route("/latest/api/token", session)
        self.server.put(ROLES, b"cache\n")
        self.server.route(ROLES + "cache",
                          lambda request: self._json(request.headers["X-aws-ec2-metadata-token"]))
        return {"env": {}, "instance_metadata": True, "instance_metadata_endpoint": self.server.url}

    def _fields(self, token_name):
        expiry = datetime.datetime.utcnow() + datetime.timedelta(seconds=self.life_s)
        return {"AccessKeyId": self.keys.id, "SecretAccessKey": self.keys.secret,
                token_name: self.keys.token, "Expiration": expiry.isoformat() + "Z"}

    def _json(self, token):
        if token != f"identity-token of {self.keys.id}":
            return Reply(401)
        return Reply(200, json.dumps(self._fields("Token")).encode())

    def _assume_role(self, request):
        form = dict(urllib.parse.parse_qsl(request.body.decode()))
        if form != {"Action": "AssumeRoleWithWebIdentity", "Version": "2011-06-15",
                    "RoleArn": "arn:aws:iam::1:role/cache", "RoleSessionName": "varve",
                    "WebIdentityToken": f"identity-token of {self.keys.id}"}:
            return Reply(400, f"<Code>InvalidIdentityToken</Code><Said>{form}</Said>".encode())
        xml = "".join(f"<{name}>{v}</{name}>" for name, v in self._fields("SessionToken").items())
        for name in "Credentials", form["Action"] + "Result", form["Action"] + "Response":
            xml = f"<{name}>{xml}</{name}>"
        return Reply(200, xml.encode())


@pytest.fixture
def issuer(tmp_path):
    with Origin() as server:
        yield Issuer(server, tmp_path)


@pytest.fixture
def start(origin, start_s3, tmp_path):
    """A cache whose client has a key of its own, so that only the daemon's side rotates."""
    (tmp_path / "keys").write_text(keys_file({CLIENT: "read-write *"}))

    def start_with_keys(**settings):
        s3 = start_s3(origin.url, client_keys=tmp_path / "keys", **settings)
        s3.keys = CLIENT
        return s3

    return start_with_keys


def signs_with(s3, origin, keys):
    s3.get("/b/absent")
    return is_signed_by(origin.requests()[-1], keys)


def test_sts_is_reached_through_the_proxy_of_the_environment(origin, start, tmp_path):
    certificate = Certificate(tmp_path, "sts")
    with Origin(tls=certificate.for_server()) as sts, Tunnel(sts.port) as proxy:
        settings = Issuer(sts, tmp_path).web_identity()
        settings["env"].update(HTTPS_PROXY=proxy.url, AWS_CA_BUNDLE=str(certificate.cert))
        assert signs_with(start(**settings), origin, FIRST)
        assert proxy.asked[0] == f"CONNECT 127.0.0.1:{sts.port} HTTP/1.1"


def test_a_plain_sts_endpoint_needs_no_tunnel_through_its_proxy(origin, start, tmp_path):
    with Origin() as sts, Origin() as proxy:
        issuer = Issuer(sts, tmp_path)
        proxy.route(sts.url + "/", issuer._assume_role)
        settings = issuer.web_identity()
        settings["env"].update(http_proxy=proxy.url)
        assert signs_with(start(**settings), origin, FIRST)
        assert proxy.requests() and not sts.requests()


@pytest.mark.parametrize("source", ["process", "container", "web_identity", "instance_metadata"])
def test_each_source_is_renewed(origin, start, issuer, source):
    s3 = start(**getattr(issuer, source)())
    assert signs_with(s3, origin, FIRST)
    issuer.issue(SECOND)
    wait_until(lambda: signs_with(s3, origin, SECOND), "the credentials to be renewed")
    assert "-secret" not in json.dumps(s3.varved.stats())


def test_the_environment_may_hold_a_session_token(origin, start):
    assert signs_with(start(env=FIRST.environment()), origin, FIRST)


def test_instance_metadata_is_not_asked_without_its_flag(origin, start, issuer):
    issuer.instance_metadata()
    s3 = start(env={"AWS_EC2_METADATA_SERVICE_ENDPOINT": issuer.server.url,
                    "AWS_EC2_METADATA_DISABLED": "false"})
    s3.get("/b/k")
    assert origin.requests()[-1].headers["Authorization"] is None
    assert issuer.server.requests() == []


def test_a_replaced_profile_key_is_revoked(origin, start_s3, tmp_path):
    old, new, path = Keys("old", "old-secret"), Keys("new", "new-secret"), tmp_path / "credentials"
    path.write_text(CLIENT.section("default") + old.section("cache"))
    s3 = start_s3(origin.url, {"AWS_SHARED_CREDENTIALS_FILE": str(path)}, origin_profile="cache")
    assert signs_with(s3.using(old), origin, old)
    path.write_text(new.section("cache"))
    s3.varved.process.send_signal(signal.SIGHUP)
    wait_until(lambda: signs_with(s3.using(new), origin, new), "the profile to be read again")
    assert s3.using(old).get("/b/k").status == 403


def test_clients_may_keep_temporary_credentials_until_they_expire(origin, start_s3, issuer):
    issuer.life_s = 3600
    s3 = start_s3(origin.url, **issuer.container())
    issuer.issue(SECOND)
    s3.varved.process.send_signal(signal.SIGHUP)
    wait_until(lambda: signs_with(s3.using(FIRST), origin, SECOND), "the credentials to be renewed")
    assert s3.using(FIRST).get("/b/k").status == s3.using(SECOND).get("/b/k").status == 404
    assert error_code(s3.using(Keys(FIRST.id, FIRST.secret)).get("/b/k")) == (403, "InvalidToken")


def test_a_source_that_fails_or_hangs_holds_up_no_request(origin, start, issuer):
    s3 = start(**issuer.container())
    issuer.server.script("/keys", Reply(500))
    wait_until(lambda: s3.varved.stats()["s3"]["credential_failures"], "a renewal to fail")
    with issuer.server.stalled("/keys") as renewal:
        renewal.wait_until_asked()
        assert signs_with(s3, origin, FIRST)
        assert s3.varved.stop() == 0


def test_a_source_that_fails_at_the_start_is_named(origin, issuer, tmp_path):
    varved = Varved(tmp_path, origin.url, origin_type="s3", **issuer.web_identity())
    (tmp_path / "token").write_text("revoked-token")
    ended = run(*varved.command(), env=varved.env)
    (line,) = [line for line in ended.stderr.splitlines() if "using epoll" not in line]
    assert ended.returncode != 0 and "-token" not in line
    assert 'web identity: it answered 400 "InvalidIdentityToken"' in line


def test_a_source_that_is_not_ready_at_the_start_is_asked_again(origin, start, issuer):
    issuer.server.script("/keys", Reply(503), None, Reply(404))
    assert signs_with(start(**issuer.container()), origin, FIRST)
    assert issuer.server.requests()[0].headers["User-Agent"].startswith("varve/")


def test_refused_heads_lead_to_one_renewal(origin, start, issuer):
    issuer.life_s = 3600
    s3 = start(**issuer.container())
    issuer.issue(SECOND)
    origin.route("/b/k", Reply(403))
    assert s3.head("/b/k").status == 403
    wait_until(lambda: signs_with(s3, origin, SECOND), "the credentials to be renewed")
    assert {s3.head("/b/k").status for _ in range(20)} == {403}
    assert len(issuer.server.requests()) == 2


def expired(request):
    token = request.headers["x-amz-security-token"]
    xml = f"<Error><Code>ExpiredToken</Code><Token-0>{token}</Token-0></Error>"
    return Reply(400, xml.encode())


def test_rotation_during_a_download_goes_unseen(origin, start, issuer, prime):
    """The origin stops taking the old credentials at once, long before they were to expire."""
    issuer.life_s = 3600
    s3 = start(read_ahead="256KiB", **issuer.container())
    body = random_bytes(2 * MiB)
    origin.put("/b/k", body)
    origin.route("/b/k", lambda request: (
        origin.site.answer if is_signed_by(request, issuer.keys) else expired)(request))
    prime(s3, "/b/k", {"Range": "bytes=0-0"})
    with origin.stalled("/b/k", at_byte=128 * KiB) as fill:
        download = s3.start_get("/b/k")
        fill.wait_until_asked()
        issuer.issue(SECOND)
    assert download.finish().body == body
    assert s3.varved.stats()["s3"]["credential_rejections"] > 0


def test_what_the_origin_says_of_the_daemons_token_is_kept_from_clients(origin, start):
    s3 = start(env=FIRST.environment())
    origin.route("/b/k", expired)
    for response in s3.get("/b/k"), s3.put("/b/k", b"data"):
        assert error_code(response) == (502, "InternalError")
        assert b"-token" not in response.body
    assert "ExpiredToken" in s3.varved.log()
