"""Who gets in, and what the origin hears of it."""

import signal

import pytest
from harness import Reply, Varved, run, wait_until
from s3kit import OWNER, Keys, error_code, is_signed_by, keys_file

TEAM = Keys("team", "team-secret")
NEXT = Keys("next", "next-secret")
GRANTS = "read logs/2026/, read-write scratch/"


@pytest.fixture
def keys_path(tmp_path):
    (tmp_path / "keys").write_text(keys_file({TEAM: GRANTS}))
    return tmp_path / "keys"


@pytest.fixture
def team(start_scripted, keys_path):
    s3 = start_scripted(client_keys=keys_path, public_read="site/assets/")
    s3.keys = TEAM
    return s3


def test_nothing_unauthorised_reaches_the_origin(origin, team):
    for method, target, headers in [
        ("GET", "/logs/2025/a", {}),
        ("GET", "/logs/2026/a?acl=", {}),
        ("GET", "/logs?prefix=20", {}),
        ("GET", "/", {}),
        ("GET", "/2026/a", {"Host": "other.localhost"}),
        ("PUT", "/logs/2026/a", {}),
        ("PUT", "/scratch/a", {"x-amz-copy-source": "logs/2025/a"}),
        ("PUT", "/scratch/a", {"x-amz-acl": "public-read"}),
        ("PUT", "/scratch?policy=", {}),
        ("DELETE", "/scratch", {}),
        ("POST", "/logs?delete=", {}),
        ("POST", "/scratch", {}),
        ("OPTIONS", "/scratch/a", {}),
    ]:
        for client in team, team.unsigned:
            response = client.request(method, target, headers, b"")
            assert error_code(response) == (403, "AccessDenied"), (method, target)
    assert error_code(team.using(OWNER).get("/logs/2026/a")) == (403, "InvalidAccessKeyId")
    late = team.sign("GET", "/logs/2026/a", skew_s=-3600)
    assert error_code(team.unsigned.get("/logs/2026/a", late)) == (403, "RequestTimeTooSkewed")
    assert error_code(team.request("TRACE", "/scratch/a")) == (405, "MethodNotAllowed")
    assert origin.requests() == []
    assert team.varved.stats()["s3"]["denied_requests"] == 28


def test_a_refused_upload_is_not_asked_for_its_body(team):
    headers = {**team.sign("PUT", "/logs/a"), "Expect": "100-continue", "Content-Length": 10**9}
    assert team.unsigned.request("PUT", "/logs/a", headers).status == 403


def test_the_origin_hears_only_what_was_authorised(origin, team):
    headers = team.sign("PUT", "/scratch/a", {"x-amz-meta-a": "1"}, b"data")
    smuggled = {"x_amz_acl": "public-read", "X-Goog-Acl": "public-read", "Cookie": "a=b",
                "X-HTTP-Method-Override": "DELETE", "Connection": "x-amz-meta-a"}
    assert team.unsigned.put("/scratch/a", b"data", {**headers, **smuggled}).status == 201
    unsigned = team.unsigned.put("/scratch/a", b"data", {**headers, "x-amz-tagging": "a=b"})
    assert b"<HeadersNotSigned>x-amz-tagging<" in unsigned.body

    (seen,) = origin.requests()
    assert seen.headers["x-amz-meta-a"] == "1"
    assert not any(name in seen.headers for name in smuggled)


def test_public_read_lets_in_gets_and_heads_of_objects(origin, team):
    for target in "/site/assets/a.css", "/site/secret":
        origin.put(target, b"data")
    anyone = team.unsigned
    assert anyone.get("/site/assets/a.css", {"x-amz-request-payer": "requester"}).body == b"data"
    assert anyone.head("/assets/a.css", {"Host": "site.localhost"}).outcome == "hit"
    assert team.get("/site/assets/a.css").body == b"data"
    for target in ["/site/secret", "/site/assets/../secret", "/site?prefix=assets/",
                   "/site/assets/a.css?acl", "/site/assets/a.css?versionId=1",
                   "/site/assets/a.css?response-content-type=text/html",
                   "/site/assets/a.css?AWSAccessKeyId=team&Expires=1&Signature=x"]:
        assert anyone.get(target).status == 403, target
    assert anyone.put("/site/assets/a.css", b"").status == 403
    assert anyone.get("/site/assets/a.css", {"Authorization": "AWS team:x"}).status == 403
    (seen,) = origin.requests()
    assert seen.headers["x-amz-request-payer"] is None


def test_a_preflight_needs_a_presigned_url_or_the_flag(origin, start_s3, keys_path):
    s3 = start_s3(origin.url, client_keys=keys_path).using(TEAM)
    origin.route("/scratch/a", Reply(200, headers={"Access-Control-Allow-Origin": "*"}))

    def preflight(client, target, method):
        headers = {"Origin": "https://a.test", "Access-Control-Request-Method": method}
        return client.unsigned.request("OPTIONS", target, headers)

    url = s3.presign("put_object", "scratch", "a")
    assert preflight(s3, url, "DELETE").status == preflight(s3, "/scratch/a", "PUT").status == 403
    assert origin.requests() == []
    assert preflight(s3, url, "PUT").headers["Access-Control-Allow-Origin"] == "*"
    assert preflight(start_s3(origin.url, public_preflight=True), "/scratch/a", "PUT").status == 200
    assert [request.headers["Authorization"] for request in origin.requests()] == [None, None]


def test_without_credentials_only_what_is_public_is_served(ceph, bucket, start_s3):
    ceph.put(f"/{bucket}/public", b"public", {"x-amz-acl": "public-read"})
    ceph.put(f"/{bucket}/private", b"private")
    s3 = start_s3(ceph.url)
    assert s3.get(f"/{bucket}/private").body == b"private"

    for name in OWNER.environment():
        del s3.varved.env[name]
    s3.port = s3.varved.restart().port
    for client in s3, s3.unsigned:
        assert client.get(f"/{bucket}/public").body == b"public"
        assert error_code(client.get(f"/{bucket}/private")) == (403, "AccessDenied")
        assert error_code(client.put(f"/{bucket}/new", b"data")) == (403, "AccessDenied")


def test_a_store_is_not_shared_with_plain_http_mode(ceph, bucket, s3):
    ceph.put(f"/{bucket}/k", b"private")
    assert s3.get(f"/{bucket}/k").status == 200
    assert s3.varved.restart(origin_type="http").get(f"/{bucket}/k").status == 403


def test_both_addressing_styles_on_both_sides(ceph, bucket, start_s3):
    s3 = start_s3(f"http://localhost:{ceph.port}", origin_addressing="virtual",
                  s3_domains="s3.test")
    virtual = {"Host": f"{bucket}.s3.test:{s3.port}"}
    assert s3.put("/a%20b", b"one", virtual).status == 200
    assert s3.get(f"/{bucket}/a%20b").body == ceph.get(f"/{bucket}/a%20b").body == b"one"
    assert s3.get("/a%20b", virtual).outcome == "hit"
    assert s3.put(f"/{bucket}/a%20b", b"two").status == 200
    assert s3.get("/a%20b", virtual).body == b"two"
    assert b"<Key>a b</Key>" in s3.get("/?list-type=2", virtual).body
    assert f"<Name>{bucket}</Name>".encode() in s3.get("/").body


def test_the_origins_address_is_signed_as_it_is_sent(origin, start_s3):
    s3 = start_s3(f"http://localhost:{origin.port}/api", origin_addressing="virtual",
                  origin_region="eu-west-1")
    for target in "/fits/k", "/Does_Not_Fit/k", "/fits/../k":
        s3.get(target)
    assert [(seen.headers["Host"].split(":")[0], seen.target) for seen in origin.requests()] == [
        ("fits.localhost", "/api/k"), ("localhost", "/api/Does_Not_Fit/k")]
    for seen in origin.requests():
        assert is_signed_by(seen, OWNER) and "/eu-west-1/" in seen.headers["Authorization"]


def test_a_purge_finds_an_object_in_any_spelling(origin, scripted):
    origin.put("/b/a%28b%29", b"old")
    scripted.get("/b/a%28b%29")
    origin.put("/b/a%28b%29", b"new")
    assert scripted.varved.purge("/b/a(b)").status == 200
    assert scripted.get("/b/a%28b%29").body == b"new"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_keys_file_from_windows_just_works(origin, start_scripted, keys_path, encoding):
    keys_path.write_bytes(keys_path.read_text().replace("\n", "\r\n").encode(encoding))
    origin.put("/scratch/a", b"data")
    assert start_scripted(client_keys=keys_path).using(TEAM).get("/scratch/a").body == b"data"


@pytest.mark.parametrize("flags, cause", [
    ({"client_keys": "faulty"}, "faulty: line 3: expected name = value"),
    ({"client_keys": "missing"}, "missing: No such file"),
    ({"public_read": "site/*/a"}, "--public_read"),
    ({"public_read": "site", "origin_type": "http"}, "--origin_type=s3"),
    ({"origin_addressing": "sideways"}, "--origin_addressing"),
    ({"origin_addressing": "virtual"}, "host name"),
    ({"origin_profile": "absent"}, '"absent"'),
])
def test_a_bad_setting_gets_one_line(origin, tmp_path, flags, cause):
    (tmp_path / "faulty").write_text("[a]\naws_access_key_id = a\nstray-secret\n")
    varved = Varved(tmp_path, origin.url, **{"origin_type": "s3", **flags})
    ended = run(*varved.command(), env=varved.env, cwd=tmp_path)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode != 0 and cause in line and "-secret" not in line
    assert not (tmp_path / "store").exists()


def test_sighup_swaps_keys_and_drops_no_connection(origin, team, keys_path):
    origin.put("/scratch/a", b"data")
    with team.connect() as connection:
        def status(keys):
            headers = team.using(keys).sign("GET", "/scratch/a")
            return connection.request("GET", "/scratch/a", headers).status

        assert (status(TEAM), status(NEXT)) == (200, 403)
        keys_path.write_text(keys_file({NEXT: GRANTS}))
        team.varved.process.send_signal(signal.SIGHUP)
        wait_until(lambda: status(NEXT) == 200, "the new key to work")
        assert status(TEAM) == 403

        keys_path.write_text(keys_file({TEAM: "write scratch/"}))
        team.varved.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "line 4: grant 1" in team.varved.log(), "the fault to be logged")
        assert (status(TEAM), status(NEXT)) == (403, 200)
