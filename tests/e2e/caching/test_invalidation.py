"""Writes and purges, and what a restart or a crash leaves of the cache."""

import contextlib

import pytest
from harness import Aborted, KiB, MiB, Origin, Reply, random_bytes, wait_until

SIZES = [100, 200 * KiB]


@pytest.mark.parametrize("size", SIZES)
def test_a_write_is_visible_at_once(origin, cache, size):
    for seed in range(5):
        body = random_bytes(size, seed)
        assert cache.put("/a", body).cache_status == "varve; fwd=method"
        for outcome in ("uri-miss", "hit"):
            response = cache.get("/a")
            assert (response.outcome, response.body) == (outcome, body)
    assert cache.delete("/a").status == 204
    assert cache.get("/a").status == cache.head("/a").status == 404


def test_bodies_of_other_methods_stream_through(cache):
    body = random_bytes(3 * MiB)
    assert cache.post("/echo", body).body == body
    chunked = cache.post("/echo", b"3\r\nabc\r\n0\r\n\r\n", {"Transfer-Encoding": "chunked"})
    assert chunked.body == b"abc"


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("at_byte", [None, 50])
@pytest.mark.parametrize("how", ["delete", "purge"])
def test_a_fill_in_flight_is_fenced(origin, cache, size, at_byte, how):
    origin.put("/a", bytes(size))
    with origin.stalled("/a", at_byte) as fill:
        reader = cache.start_get("/a")
        fill.wait_until_asked()
        if how == "purge":
            origin.delete("/a")
        assert getattr(cache, how)("/a").status in (200, 204)
        assert at_byte is None or cache.get("/a").status == 404
    assert reader.finish().body == bytes(size)
    assert cache.get("/a").status == 404


def test_a_revalidation_in_flight_is_fenced(origin, cache):
    origin.put("/a", bytes(200 * KiB))
    cache.get("/a")
    with origin.stalled("/a") as revalidation:
        reader = cache.start_get("/a", {"Cache-Control": "no-cache"})
        revalidation.wait_until_asked()
        cache.delete("/a")
    reader.finish()
    assert cache.get("/a").status == 404


def test_an_overtaken_fetch_does_not_replace_a_newer_one(origin, cache):
    origin.put("/a", b"old")
    with origin.stalled("/a", limit=1) as first:
        reader = cache.start_get("/a")
        first.wait_until_asked()
        origin.put("/a", b"new")
        assert cache.get("/a", {"Cache-Control": "no-cache"}).body == b"new"
    assert reader.finish().body == b"old"
    assert cache.get("/a").body == b"new"


@pytest.mark.parametrize("at_byte", [None, 1])
def test_a_key_stays_out_until_the_origin_has_answered(origin, cache, at_byte):
    origin.put("/a", b"old")
    cache.get("/a")
    with origin.stalled("/a", at_byte, method="POST") as write:
        writer = cache.start_request("POST", "/a", body=b"  <Done/>")
        write.wait_until_asked()
        assert [cache.get("/a").outcome for _ in range(2)] == ["bypass", "bypass"]
        origin.put("/a", b"new")
    writer.finish()
    assert cache.get("/a").body == b"new"
    assert cache.get("/a").outcome == "hit"


@pytest.mark.parametrize("method, body", [("PUT", b"new"), ("PUT", None), ("POST", b"<parts/>")])
@pytest.mark.parametrize("loss", ["hang-up", "timeout", "cut", "gateway"])
def test_a_key_stays_out_after_a_lost_answer(origin, start_cache, method, body, loss):
    cache = start_cache(**({"origin_timeout": "1s"} if loss == "timeout" else {}))
    origin.put("/a", b"old")
    answer = None if loss == "hang-up" else Reply(504 if loss == "gateway" else 200, b"  <Done/>")
    if loss == "cut":
        answer.cut_after = 1
    origin.route("/a", lambda asked: origin.site.answer(asked) if asked.method == "GET" else answer)
    with origin.stalled("/a" if loss == "timeout" else "/other", method=method):
        with contextlib.suppress(Aborted):
            assert cache.request(method, "/a", body=body).status in (502, 504)
    assert [cache.get("/a").outcome for _ in range(2)] == ["bypass", "bypass"]
    origin.put("/a", b"new")
    # The short timeout holds for reads too, and a busy origin may miss it.
    assert wait_until(lambda: (read := cache.get("/a")).status != 504 and read).body == b"new"
    assert cache.stop() == 0


@pytest.mark.parametrize("body", [None, b"", b"new"])
def test_a_write_that_never_left_keeps_nothing_out(origin, cache, body):
    origin.put("/a", b"old")
    origin.stop()
    assert cache.put("/a", body).status == 502
    origin.start()
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]


def test_a_write_whose_body_failed_keeps_nothing_out(origin, cache):
    origin.put("/a", b"old")
    assert cache.put("/a", b"3\r\nabc\r\nzz\r\n", {"Transfer-Encoding": "chunked"}).status == 400
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]


def test_a_write_invalidates_what_its_answer_names(origin, cache):
    for target in ("/a", "/b", "/c"):
        origin.put(target, b"old")
        cache.get(target)
    origin.script("/form", Reply(201, headers={"Location": "a", "Content-Location": "/b"}),
                  Reply(201, headers={"Location": "http://127.0.0.1:1/c"}))
    cache.post("/form")
    cache.post("/form")
    assert [cache.get(t).outcome for t in ("/a", "/b", "/c")] == ["uri-miss", "uri-miss", "hit"]


def warm_up(origin, cache, count):
    bodies = {f"/{n}": random_bytes(SIZES[n % 2], seed=n) for n in range(count)}
    for target, body in bodies.items():
        origin.put(target, body)
        cache.get(target)
    return bodies


@pytest.mark.parametrize("crash", [False, True])
def test_a_restart_is_warm(origin, cache, crash):
    bodies = warm_up(origin, cache, 20)
    if crash:
        cache.wait_until_written()
        cache.kill()
    cache.restart(chunk_size="16KiB")
    for target, body in bodies.items():
        response = cache.get(target)
        assert (response.outcome, response.body) == ("hit", body)


def test_nothing_deleted_or_replaced_comes_back_after_a_crash(origin, cache):
    warm_up(origin, cache, 10)
    cache.wait_until_written()
    reload = {"Cache-Control": "no-cache"}
    for n in (0, 1):
        cache.put(f"/{n}", b"new")
        cache.delete(f"/{n + 2}")
        origin.put(f"/{n + 4}", b"new")
        cache.purge(f"/{n + 4}")
        origin.put(f"/{n + 6}", b"new")
        assert cache.get(f"/{n + 6}", reload).body == b"new"
        origin.delete(f"/{n + 8}")
        assert cache.get(f"/{n + 8}", reload).status == 404
    cache.kill()
    cache.start()
    new, gone = [b"new"] * 2, [b"not found\n"] * 2
    assert [cache.get(f"/{n}").body for n in range(10)] == new + gone + new + new + gone


def test_a_write_is_recorded_before_it_is_forwarded(origin, cache):
    origin.put("/a", b"old")
    cache.get("/a")
    cache.wait_until_written()
    with origin.stalled("/a", method="PUT") as write:
        writer = cache.start_request("PUT", "/a", body=b"new")
        write.wait_until_asked()
        cache.kill()
    writer.close()
    assert cache.start().get("/a").body == b"new"


def test_a_crash_in_a_fill_leaves_nothing_short(origin, cache):
    body = random_bytes(MiB)
    origin.put("/a", body)
    with origin.stalled("/a", at_byte=300_000):
        reader = cache.start_get("/a")
        reader.read(300_000)
        wait_until(lambda: cache.stats()["engine"]["write_queue_bytes"] == 0)
        cache.kill()
    reader.close()
    response = cache.start().get("/a")
    assert (response.outcome, response.body) == ("partial", body)


def test_another_origin_shares_nothing(origin, cache):
    origin.put("/a", b"first")
    cache.get("/a")
    with Origin() as other:
        other.put("/a", b"second")
        assert cache.restart(origin=other.url).get("/a").body == b"second"
    assert cache.restart(origin=origin.url).get("/a").outcome == "hit"
