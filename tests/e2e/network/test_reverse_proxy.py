"""What a web origin learns of its clients, and how its own name stays out of their way."""

import json
import re

import pytest
from harness import Client, Nginx, Reply, Varved, run, wait_until
from harness.certificates import Certificate

HOUR = {"Cache-Control": "max-age=3600"}
CLAIMS = [
    "Forwarded", "X-Forwarded-For", "X-Forwarded-Proto", "X-Forwarded-Host", "X-Forwarded-Port",
    "X-Forwarded-Scheme", "X-Forwarded-Prefix", "X-Real-IP", "True-Client-IP", "CF-Connecting-IP",
    "X-Original-URL", "X-Rewrite-URL", "X-Host", "X_Forwarded_Host",
]
HINTS = [(102, {}), (103, {"Link": "</a.css>; rel=preload", "Connection": "X-Hop", "X-Hop": "1"})]


def echo(name, headers=HOUR):
    return lambda request: Reply(200, request.headers.get(name, "none").encode(), headers)


# Forwarding headers.


@pytest.mark.parametrize("trusted", [None, "192.0.2.0/24, ::1"])
def test_the_claims_of_an_ordinary_client_are_replaced(origin, start_cache, trusted):
    cache = start_cache(trusted_proxies=trusted)
    claims = {name: "claimed" for name in CLAIMS}
    cache.get("/a", claims)
    cache.post("/a", b"", {**claims, "Connection": "X-Forwarded-For, X-Forwarded-Proto"})
    for request in origin.requests():
        assert "claimed" not in request.headers.values()
        assert request.headers.get_all("X-Forwarded-For") == ["127.0.0.1"]
        assert request.headers.get_all("X-Forwarded-Proto") == ["http"]


def test_a_trusted_proxy_is_believed(origin, start_cache):
    cache = start_cache(trusted_proxies="10.0.0.0/8,127.0.0.0/8")
    cache.get("/a", {"X-Forwarded-For": "192.0.2.9", "X-Forwarded-Proto": "https",
                     "X-Real-IP": "192.0.2.9"})
    headers = origin.requests()[0].headers
    assert headers.get_all("X-Forwarded-For") == ["192.0.2.9, 127.0.0.1"]
    assert (headers["X-Forwarded-Proto"], headers["X-Real-IP"]) == ("https", "192.0.2.9")


@pytest.mark.parametrize("name", ["X-Forwarded-Host", "Forwarded", "X-Original-URL"])
def test_a_name_from_a_trusted_proxy_is_part_of_the_key(origin, start_cache, name):
    cache = start_cache(trusted_proxies="127.0.0.1")
    origin.route("/", echo(name))
    for _ in range(2):
        for value in "host=a", "host=b":
            assert cache.get("/", {name: value}).body == value.encode()
        assert cache.get("/").body == b"none"
    assert len(origin.requests()) == 3
    cache.purge("/")
    assert cache.get("/", {name: "host=a"}).outcome != "hit"


def test_vary_selects_by_the_address_that_was_sent(origin, start_cache):
    origin.route("/who", echo("X-Forwarded-For", {**HOUR, "Vary": "X-Forwarded-For"}))
    cache = start_cache(trusted_proxies="127.0.0.1")
    assert cache.get("/who", {"X-Forwarded-For": "192.0.2.9"}).body == b"192.0.2.9, 127.0.0.1"
    assert cache.get("/who").body == b"127.0.0.1"
    response = cache.restart(trusted_proxies=None).get("/who", {"X-Forwarded-For": "192.0.2.9"})
    assert response.body == b"127.0.0.1"


def start_with_both_listeners(start_cache, tmp_path):
    """The cache, and a function that makes an https client of its present run."""
    certificate = Certificate(tmp_path, "cache")
    cache = start_cache(tls_cert=certificate.cert, tls_key=certificate.key,
                        tls_listen="127.0.0.1:0")

    def secure():
        port = re.findall(r"listening on https://\S+:(\d+)", cache.log())[-1]
        return Client(int(port), certificate.for_client())

    return cache, secure


def test_text_is_not_shared_between_schemes(origin, start_cache, tmp_path):
    cache, secure = start_with_both_listeners(start_cache, tmp_path)
    origin.route("/page", echo("X-Forwarded-Proto", {**HOUR, "Content-Type": "text/html"}))
    origin.put("/image", b"image", {"Content-Type": "image/png"})
    assert (cache.get("/page").body, cache.get("/image").body) == (b"http", b"image")
    assert cache.admin.get("/inspect?path=/page").json()["stored"]
    cache.restart()
    assert secure().get("/page").body == b"https"
    assert [secure().get("/image").outcome, cache.get("/page").outcome] == ["hit", "hit"]
    cache.purge("/page")
    assert "hit" not in (cache.get("/page").outcome, secure().get("/page").outcome)


def test_a_trusted_proxy_brings_a_second_scheme(origin, start_cache):
    origin.route("/a", echo("X-Forwarded-Proto", {**HOUR, "Content-Type": "application/json"}))
    cache = start_cache()
    assert cache.get("/a").headers["Vary"] is None
    cache.purge("/a")
    cache.restart(trusted_proxies="127.0.0.1")
    for scheme in ["http", "https"] * 2:
        assert cache.get("/a", {"X-Forwarded-Proto": scheme}).body == scheme.encode()
    assert len(origin.requests()) == 3


@pytest.mark.parametrize("claims", [{}, {"X-Forwarded-Host": "site.test"}])
@pytest.mark.parametrize("kind", ["text/css", "image/png"])
def test_a_304_without_a_type_keeps_the_copy(origin, start_cache, kind, claims):
    headers = {**HOUR, "ETag": '"a"', "Vary": "Accept-Encoding"}
    origin.script("/a", Reply(200, b"body", {**headers, "Content-Type": kind, "Age": "9999"}),
                  Reply(304, headers=headers))
    cache = start_cache(trusted_proxies="127.0.0.1")
    assert [cache.get("/a", claims).outcome for _ in range(3)] == ["uri-miss", "stale", "hit"]


def test_text_from_a_run_with_one_scheme_is_not_renewed(origin, start_cache):
    headers = {**HOUR, "ETag": '"a"', "Content-Type": "text/html"}
    origin.script("/a", Reply(200, b"http", {**headers, "Age": "9999"}), Reply(304, headers=HOUR))
    origin.route("/a", echo("X-Forwarded-Proto", headers))
    cache = start_cache()
    cache.get("/a")
    assert cache.restart(trusted_proxies="127.0.0.1").get("/a").outcome == "stale"
    assert cache.get("/a", {"X-Forwarded-Proto": "https"}).body == b"https"


def test_a_form_that_redirects_to_itself_stays_on_the_cache(origin, start_cache, tmp_path):
    _, secure = start_with_both_listeners(start_cache, tmp_path)
    origin.route("/form", Reply(303, headers={"Location": origin.url + "/form"}))
    assert secure().post("/form").headers["Location"] == "/form"


def test_a_redirect_to_https_is_for_http_clients_alone(origin, start_cache, tmp_path):
    cache, new_secure = start_with_both_listeners(start_cache, tmp_path)
    redirect = Reply(301, headers={**HOUR, "Location": "https://site.test/a"})
    replies = {"http": redirect, "https": Reply(200)}
    origin.route("/a", lambda request: replies[request.headers["X-Forwarded-Proto"]])
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
    secure = new_secure()
    assert [client.get("/a").status for client in (secure, cache) * 2] == [200, 301] * 2
    assert len(origin.requests()) == 2


@pytest.mark.parametrize("flags, said", [
    ({"trusted_proxies": "proxy.example"}, "is not an IP address"),
    ({"trusted_proxies": "10.0.0.0/33"}, "must be 0 to 32"),
    ({"trusted_proxies": "10.1.2.3/8"}, "write 10.0.0.0/8"),
    ({"trusted_proxies": "::1", "origin_type": "s3"}, "needs --origin_type=http"),
])
def test_faulty_trusted_proxies_are_refused(origin, tmp_path, flags, said):
    varved = Varved(tmp_path, origin.url, **flags)
    result = run(*varved.command(), "--check_config", env=varved.env)
    assert result.returncode == 1 and "--trusted_proxies" in result.stderr and said in result.stderr


# Location and Destination.


@pytest.mark.parametrize("prefix", ["", "/site"])
def test_a_location_on_the_origin_stays_on_the_cache(origin, start_varved, prefix):
    cache = start_varved(origin.url + prefix)
    origin.route(prefix + "/docs", Reply(301, headers={"Location": f"{origin.url}{prefix}/docs/"}))
    origin.put(prefix + "/a", b"a", {"Content-Location": f"{origin.url}{prefix}/a.en"})
    for host in "first.test", "second.test":
        assert cache.get("/docs", {"Host": host}).headers["Location"] == "/docs/"
        assert cache.get("/a", {"Host": host}).headers["Content-Location"] == "/a.en"
    assert len(origin.requests()) == 2
    origin.route(prefix + "/form", Reply(303, headers={"Location": f"{origin.url}{prefix}/a"}))
    assert cache.post("/form").headers["Location"] == "/a"
    assert cache.get("/a").outcome != "hit"


@pytest.fixture
def dav(tmp_path):
    directives = "location / { dav_methods PUT DELETE COPY MOVE; create_full_put_path on; }"
    with Nginx(tmp_path / "nginx", directives) as nginx:
        yield nginx


@pytest.mark.parametrize("method", ["MOVE", "COPY"])
@pytest.mark.parametrize("prefix", ["", "/site"])
def test_move_and_copy_replace_their_destination(dav, start_varved, method, prefix):
    cache = start_varved(dav.url + prefix)
    for base in cache.url, "":
        cache.put("/draft.txt", b"new")
        cache.put("/f.txt", b"old")
        assert cache.get("/f.txt").body == b"old"
        assert cache.request(method, "/draft.txt", {"Destination": base + "/f.txt"}).status < 300
        assert cache.get("/f.txt").body == b"new"


def test_what_lies_under_a_moved_or_deleted_collection_is_invalidated(dav, start_varved):
    cache = start_varved(dav.url)
    for target in "/new/a.txt", "/live/a.txt", "/lively.txt":
        cache.put(target, target.encode())
        cache.get(target)
    assert cache.request("MOVE", "/new/", {"Destination": cache.url + "/live/"}).status < 300
    assert cache.get("/new/a.txt").status == 404
    assert cache.get("/live/a.txt").body == b"/new/a.txt"
    assert cache.delete("/live/").status == 204
    assert cache.get("/live/a.txt").status == 404
    assert cache.get("/lively.txt").outcome == "hit"


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("method, path, destination, ended", [
    ("DELETE", "/dir", None, ["/dir/a"]),
    ("DELETE", "/%7Eann", None, ["/~ann/a", "/%7eann/b"]),
    ("MOVE", "/site", "/site.bak", ["/site/a", "/site.bak/a"]),
    ("MOVE", "/v1.2", "/v1.3", ["/v1.2/a", "/v1.3/a"]),
    ("COPY", "/v1.2", "/v1.3", ["/v1.3/a"]),
    ("MOVE", "/a.txt", "/%7Eann/a.txt", ["/~ann/a.txt"]),
    ("MOVE", "/a%28b", "/%c3%a9.txt", ["/a(b", "/%C3%A9.txt"]),
    ("PUT", "/%c3%a9.txt", None, ["/%C3%A9.txt"]),
])
def test_a_write_ends_members_and_other_spellings(origin, cache, method, path, destination, ended,
                                                  restarts):
    for target in [*ended, "/other/a"]:
        origin.put(target, b"old")
        cache.get(target)
    if restarts:
        cache.restart()
    origin.script(path, Reply(204))
    headers = {"Destination": destination} if destination else {}
    assert cache.request(method, path, headers).status == 204
    assert [target for target in ended if cache.get(target).outcome == "hit"] == []
    assert cache.get("/other/a").outcome == "hit"


def test_plain_objects_and_rest_deletes_spend_few_prefix_purges(origin, cache):
    for target in "/a.png", "/b.png", "/c.png", "/users/1/avatar":
        origin.put(target, b"image", {"Content-Type": "image/png"})
        cache.get(target)
    origin.script("/a.png", Reply(204))
    assert cache.request("COPY", "/a.png", {"Destination": "/b.png"}).status == 204
    assert cache.delete("/c.png").status == 204
    assert cache.stats()["cache"]["purges"] == 0
    cache.restart()
    cache.get("/users/1/avatar")
    for target in [*(f"/items/{n}" for n in range(80)), "/users/1"]:
        origin.script(target, Reply(204))
        cache.delete(target)
    assert cache.stats()["cache"]["purges"] == 64 + 1
    assert cache.get("/users/1/avatar").outcome != "hit"


def test_a_refused_delete_leaves_a_collection_cached(origin, cache):
    origin.put("/d/a", b"body")
    origin.route("/d/", Reply(405))
    origin.route("/", Reply(200))
    cache.get("/d/a")
    assert (cache.delete("/d/").status, cache.delete("/").status) == (405, 200)
    assert cache.get("/d/a").outcome == "hit"


def test_a_destination_cannot_leave_the_prefix(origin, start_varved):
    cache = start_varved(origin.url + "/public")
    for destination in "/../private", cache.url + "/%2e%2e/x", origin.url + "/private", "../x":
        assert cache.request("COPY", "/a", {"Destination": destination}).status == 502
    assert origin.requests() == []


# Unencoded targets.


def test_an_unencoded_target_is_sent_as_is_and_ends_with_its_twin(origin, start_cache, tmp_path):
    cache = start_cache(access_log=tmp_path / "access")
    raw, encoded = "/größe", "/gr%C3%B6%C3%9Fe"
    origin.put(raw.encode().decode("latin-1"), b"raw")
    origin.put(encoded, b"encoded")
    for invalidate, target in [(cache.post, raw), (cache.purge, raw), (cache.post, encoded)] * 2:
        invalidate(target)
        for hit in False, True:
            responses = cache.get(raw), cache.get(encoded)
            assert [r.body for r in responses] == [b"raw", b"encoded"]
            assert [r.outcome == "hit" for r in responses] == [hit, hit]
    assert cache.stop() == 0
    lines = (tmp_path / "access").read_text(encoding="ascii").splitlines()
    assert {json.loads(line)["object"] for line in lines} == {encoded}


# Interim responses.


def test_early_hints_reach_the_client_before_the_response_and_are_not_stored(origin, cache):
    origin.route("/a", Reply(200, b"body", HOUR, interim=[(100, {}), *HINTS]))
    with cache.connect() as client:
        with origin.stalled("/a"):
            assert client.request("GET", "/a").status == 102
            hints = client.read_response()
            assert (hints.status, hints.headers.items()) == (103, [("Link", HINTS[1][1]["Link"])])
        assert client.read_response().body == b"body"
        hit = client.request("GET", "/a")
        assert (hit.status, hit.outcome, hit.headers["Link"]) == (200, "hit", None)
        assert client.request("POST", "/a", body=b"x").status == 102


def test_an_http_1_0_client_gets_no_interim_response(origin, cache):
    origin.route("/a", Reply(200, b"body", interim=HINTS))
    with cache.connect() as client:
        client.send(b"GET /a HTTP/1.0\r\n\r\n")
        assert client.read_response().status == 200


def test_a_background_refresh_sends_its_hints_to_nobody(origin, cache):
    stale = {"Cache-Control": "max-age=1, stale-while-revalidate=3600", "Age": "5", "ETag": '"a"'}
    origin.script("/a", Reply(200, b"old", stale), Reply(200, b"new", HOUR, interim=HINTS))
    with cache.connect() as client:
        client.request("GET", "/a")

        def is_refreshed():
            response = client.request("GET", "/a")
            assert response.status == 200
            return response.body == b"new"

        wait_until(is_refreshed, "the refresh")


def test_hints_for_a_pipelined_request_wait_for_its_turn(origin, cache):
    origin.put("/first", b"first")
    origin.route("/second", Reply(200, b"second", interim=HINTS))
    with cache.connect() as client:
        with origin.stalled("/first"):
            client.send_request("GET", "/first")
            client.send_request("GET", "/second")
            wait_until(lambda: any(r.done for r in origin.requests("/second")), "the second")
        assert [client.read_response().status for _ in range(4)] == [200, 102, 103, 200]
