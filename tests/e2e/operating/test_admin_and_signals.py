"""The admin port, and stopping."""

import contextlib
import signal

import pytest
from harness import Aborted, KiB, MiB, random_bytes, wait_until
from harness.util import DEADLINE_S


def begin_to_stop(cache, number=signal.SIGTERM):
    cache.process.send_signal(number)
    wait_until(lambda: cache.admin.get("/readyz").status == 503, "varved to begin stopping")


def test_admin_routes(origin, cache):
    origin.put("/a", b"body")
    cache.get("/a")
    assert cache.admin.get("/healthz").body == b"ok\n"
    assert cache.admin.get("/other").status == 404
    assert cache.admin.post("/stats").status == 405
    assert cache.get("/stats").status == 404
    stats = cache.stats()
    assert (stats["http"]["responses_2xx"], stats["http"]["responses_4xx"]) == (1, 1)
    assert stats["origin"]["requests"] == stats["cache"]["misses"] == 2
    assert stats["engine"]["capacity_bytes"] == 64 * MiB


@pytest.mark.parametrize("target, parameter", [
    ("/a%20b+c?d=1&e", "%2Fa%2520b%2Bc%3Fd%3D1%26e"),
    ("/a%20%C3%A9", "/a%20%C3%A9"),
    ("/a%2Fb+c?d", "/a%2Fb+c?d"),
])
def test_a_purge_takes_a_path_encoded_or_pasted(origin, cache, target, parameter):
    origin.put(target, b"body")
    cache.get(target)
    assert cache.admin.post(f"/purge?path={parameter}").status == 200
    assert cache.get(target).outcome == "uri-miss"


def test_no_web_page_or_slip_can_purge(origin, cache):
    origin.put("/a", b"body")
    cache.get("/a")
    assert cache.admin.get("/purge?path=/a").status == 405
    for headers in {"Origin": "null"}, {"Sec-Fetch-Site": "same-origin"}:
        assert cache.admin.post("/purge?path=/a", headers=headers).status == 403
    for query in "", "path=", "path=a", "path=/a&b=c", "file=/a":
        assert cache.admin.post(f"/purge?{query}").status == 400
    assert cache.get("/a").outcome == "hit"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_finishes_requests_and_keeps_the_cache_warm(origin, cache, number):
    body = random_bytes(MiB)
    origin.put("/a", body)
    with origin.stalled("/a", at_byte=100 * KiB) as fill, cache.connect() as idle:
        idle.request("GET", "/other")
        download = cache.start_get("/a")
        fill.wait_until_asked()
        begin_to_stop(cache, number)
        assert idle.is_closed()
        assert cache.admin.get("/healthz").status == 200
    assert download.finish().body == body
    assert cache.process.wait(DEADLINE_S) == 0
    origin.stop()
    assert cache.restart().get("/a").body == body


@pytest.mark.parametrize("timeout, signals", [("100ms", 1), ("1h", 2)])
def test_a_timeout_or_second_signal_cuts_requests_off(origin, start_cache, timeout, signals):
    cache = start_cache(shutdown_timeout=timeout, origin_timeout="1h", body_timeout="1h")
    with origin.stalled("/a") as fill:
        clients = [cache.start_get("/a") for _ in range(4)]
        clients.append(cache.start_request("PUT", "/b", {"Content-Length": 9}, b"half"))
        fill.wait_until_asked()
        wait_until(lambda: cache.stats()["origin"]["sent_bytes"] == 4, "the upload to begin")
        if signals == 2:
            begin_to_stop(cache)
        assert cache.stop() == 0
    for client in clients:
        # A reader on another worker may hear of the failed fill just before it is cut off.
        with contextlib.suppress(Aborted):
            assert client.finish().status >= 500
