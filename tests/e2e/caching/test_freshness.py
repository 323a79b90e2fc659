"""RFC 9111 and the stale extensions. An Age header stands in for the passing of time."""

import pytest
from harness import KiB, MiB, Reply, random_bytes, wait_until


def expired(control=""):
    return {"Cache-Control": f"max-age=600, {control}", "Age": "700"}


def confirmation(**headers):
    return Reply(304, headers={"Cache-Control": "max-age=600", **headers})


def test_a_ttl_runs_out(origin, start_cache):
    cache = start_cache(default_ttl="200ms")
    origin.put("/a", b"old")
    cache.get("/a")
    origin.put("/a", b"new")
    wait_until(lambda: cache.get("/a").body == b"new")


@pytest.mark.parametrize("size", [20 * KiB, MiB])
@pytest.mark.parametrize("ram_size", [0, "8MiB"])
def test_revalidation_updates_headers_and_rewrites_no_body(origin, start_cache, size, ram_size):
    cache = start_cache(ram_size=ram_size)
    body = random_bytes(size)
    origin.put("/a", body, {**expired(), "X-Kept": "1", "X-Updated": "1"})
    cache.get("/a")
    cache.wait_until_written()
    admitted = cache.stats()["engine"]["admitted_bytes"]
    origin.script("/a", confirmation(**{"X-Updated": "2"}))
    for status in ("varve; fwd=stale; fwd-status=304", "varve; hit", "varve; hit"):
        response = cache.get("/a")
        assert (response.cache_status, response.body) == (status, body)
        assert (response.headers["X-Kept"], response.headers["X-Updated"]) == ("1", "2")
    assert origin.requests()[-1].headers["If-None-Match"] == '"v1"'
    cache.wait_until_written()
    assert cache.stats()["engine"]["admitted_bytes"] - admitted < KiB
    assert cache.restart().get("/a").outcome == "hit"


def test_an_origin_that_ignores_conditions_causes_no_rewrite(origin, start_cache):
    cache = start_cache(default_ttl=0)
    origin.lack("conditions")
    origin.put("/a", b"body")
    assert [cache.get("/a").outcome for _ in range(3)] == ["uri-miss", "stale", "stale"]
    assert cache.stats()["engine"]["admissions"] == 1


def test_a_reload_can_change_the_headers_of_a_fresh_object(origin, cache):
    origin.put("/a", b"body", {"X-A": "1"})
    cache.get("/a")
    origin.put("/a", b"body", {"X-A": "2", "ETag": '"v1"'})
    assert cache.get("/a", {"Cache-Control": "no-cache"}).headers["X-A"] == "2"
    assert cache.get("/a").headers["X-A"] == "2"


def test_request_directives(origin, cache):
    origin.put("/a", b"body", {"Cache-Control": "max-age=600", "Age": "100"})
    assert cache.get("/a", {"Cache-Control": "only-if-cached"}).status == 504
    assert cache.get("/a", {"Cache-Control": "no-store"}).body == b"body"
    assert cache.get("/a").outcome == "uri-miss"
    for control, outcome in [("only-if-cached", "hit"), ("max-age=50", "request"),
                             ("min-fresh=550", "request"), ("no-cache", "request")]:
        assert cache.get("/a", {"Cache-Control": control}).outcome == outcome, control
    assert cache.get("/a", {"Pragma": "no-cache"}).outcome == "request"
    assert 100 <= int(cache.get("/a").headers["Age"]) < 200


def test_stale_while_revalidate_refreshes_once_in_the_background(origin, cache):
    origin.put("/a", b"old", expired("stale-while-revalidate=600"))
    cache.get("/a")
    origin.put("/a", b"new")
    with origin.stalled("/a") as refresh:
        for _ in range(5):
            response = cache.get("/a")
            assert (response.cache_status, response.body) == ("varve; hit; detail=stale", b"old")
        refresh.wait_until_asked()
    wait_until(lambda: cache.get("/a").body == b"new")
    assert len(origin.requests()) == 2


@pytest.mark.parametrize("failure", [Reply(500, b"oops"), None])
def test_stale_hides_an_outage_only_where_allowed(origin, start_cache, failure):
    plain, lenient = start_cache(), start_cache(stale_if_error="10m")
    cases = [(plain, "", False), (plain, "stale-if-error=600", True),
             (plain, "stale-if-error=50", False), (lenient, "", True),
             (lenient, "must-revalidate", False)]
    readers = []
    for number, (cache, control, _) in enumerate(cases):
        origin.put(f"/{number}", b"old", expired(control))
        cache.get(f"/{number}")
        origin.route(f"/{number}", failure)
        readers.append(cache.start_get(f"/{number}"))
    error = 500 if failure else 502
    assert [r.finish().status for r in readers] == [200 if c[2] else error for c in cases]


def test_what_the_origin_has_deleted_is_not_served_stale(origin, start_cache):
    cache = start_cache(stale_if_error="1h")
    origin.put("/a", b"old", expired())
    cache.get("/a")
    origin.delete("/a")
    assert cache.get("/a").status == 404
    origin.stop()
    assert cache.get("/a").status == 502


def test_errors_are_stored_only_on_request(origin, start_cache):
    plain, negative = start_cache(), start_cache(not_found_ttl="1h")
    assert [plain.get("/a").outcome for _ in range(2)] == ["uri-miss", "uri-miss"]
    assert [negative.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
    assert negative.get_range("/a", "0-1").status == 404
    negative.put("/a", b"body")
    assert negative.get("/a").body == b"body"
    origin.route("/b", Reply(503))
    assert [negative.get("/b").status for _ in range(2)] == [503, 503]
    assert negative.stats()["cache"]["hits"] == 2


def test_ttl_flags_apply_to_what_is_already_stored(origin, start_cache):
    cache = start_cache()
    for target in ("/live/a", "/live/still/a", "/other"):
        origin.put(target, b"body")
        cache.get(target)
    cache.restart(prefix_ttl="/live/=0,/live/still/=1h")
    assert [cache.get(target).outcome for target in ("/live/a", "/live/still/a", "/other")] == [
        "stale", "hit", "hit"]


def test_variants_are_kept_apart_and_invalidated_together(origin, cache):
    origin.route("/a", lambda request: Reply(
        200, request.headers.get("Lang", "-").encode() * 100_000, {"Vary": "Lang"}))
    asks = [{"Lang": "a"}, {"Lang": "b"}, {}] * 3
    with origin.stalled("/a") as fill:
        readers = [cache.start_get("/a", headers) for headers in asks]
        fill.wait_until_asked()
    for headers, reader in zip(asks, readers):
        assert reader.finish().body == headers.get("Lang", "-").encode() * 100_000
    assert {cache.get("/a", headers).outcome for headers in asks} == {"hit"}
    cache.post("/a")
    assert [cache.get("/a", headers).outcome for headers in asks[:3]] == [
        "uri-miss", "vary-miss", "vary-miss"]


@pytest.mark.parametrize("credential", ["Authorization", "Cookie"])
def test_personal_responses_are_not_shared(origin, cache, credential):
    origin.route("/me", lambda request: Reply(200, request.headers.get(credential, "-").encode()))
    assert [cache.get("/me", {credential: who}).body for who in "ab"] == [b"a", b"b"]
    assert cache.get("/me").body == b"-"
    origin.put("/logo", b"logo", {"Cache-Control": "public, max-age=600"})
    assert [cache.get("/logo", {credential: who}).outcome for who in "ab"] == ["uri-miss", "hit"]


def test_a_cookie_is_set_for_one_client_only(origin, cache):
    origin.put("/a", b"body", expired())
    cache.get("/a")
    origin.script("/a", Reply(304, headers={"Set-Cookie": "id=1", "Cache-Control": "no-cache"}))
    assert cache.get("/a").headers["Set-Cookie"] == "id=1"
    assert cache.get("/a").headers["Set-Cookie"] is None


@pytest.mark.parametrize("credential", ["Authorization", "Cookie"])
@pytest.mark.parametrize("status", [200, 304])
@pytest.mark.parametrize("public", [False, True])
def test_a_personal_confirmation_is_not_shared(origin, cache, credential, status, public):
    origin.put("/a", b"body", {**expired("public"), "ETag": '"v"'})
    cache.get("/a")
    news = {"ETag": '"v"', "X-User": "a", "Set-Cookie": "id=a"}
    if public:
        news["Cache-Control"] = "public, max-age=600"
    origin.script("/a", Reply(status, b"body", news))
    own, other = cache.get("/a", {credential: "a"}), cache.get("/a")
    assert (own.body, other.body, other.outcome) == (b"body", b"body", "hit")
    assert (own.headers["X-User"], own.headers["Set-Cookie"]) == ("a", "id=a")
    assert (other.headers["X-User"], other.headers["Set-Cookie"]) == ("a" if public else None, None)


def test_hop_by_hop_headers_go_no_further(origin, cache):
    origin.put("/a", b"body", {"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=5"})
    for _ in ("cold", "warm"):
        headers = cache.get("/a", {"Connection": "X-Mine", "X-Mine": "1"}).headers
        assert (headers["X-Hop"], headers["Keep-Alive"]) == (None, None)
    assert origin.requests()[0].headers["X-Mine"] is None
