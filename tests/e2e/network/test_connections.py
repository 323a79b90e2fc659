"""Clients as they come: malformed, slow, deaf, gone, and in great numbers."""

import contextlib
import os
import resource

import pytest
from harness import Aborted, KiB, MiB, Pattern, random_bytes, wait_until
from harness.util import raise_descriptor_limit


def test_bad_requests_get_a_4xx_and_a_close_and_never_reach_the_origin(origin, cache):
    cases = [
        (b"nonsense\r\n\r\n", 400),
        (b"GET /a HTTP/1.1\r\n\r\n", 400),
        (b"GET /a HTTP/1.1\nHost: h\n\n", 400),
        (b"GET /" + b"a" * 100_000 + b" HTTP/1.1\r\nHost: h\r\n\r\n", 414),
        (b"GET /a HTTP/1.1\r\nHost: h\r\nA: " + b"a" * MiB + b"\r\n\r\n", 431),
        (b"PUT /a HTTP/1.1\r\nHost: h\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n"
         b"0\r\n\r\n", 400),
        (b"PUT /a HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n", 400),
    ]
    for request, status in cases:
        with cache.connect() as connection:
            connection.send(request + b"GET /next HTTP/1.1\r\nHost: h\r\n\r\n")
            response = connection.read_response()
            assert (response.status, response.headers["Connection"]) == (status, "close")
            assert response.cache_status.startswith("varve") and connection.is_closed()
    assert origin.requests() == []
    assert cache.stats()["http"]["bad_requests"] == len(cases)


def test_one_connection_carries_every_form_of_request(origin, cache):
    origin.put("/a", b"one")
    with cache.connect() as connection:
        connection.send(
            b"GET http://h/a HTTP/1.1\r\nHost: h\r\n\r\n"
            b"HEAD /a HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"
            b"PUT /a HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n3\r\ntwo\r\n0\r\n\r\n"
            b"GET /a HTTP/1.0\r\n\r\n")
        assert connection.read_response().body == b"one"
        assert connection.read_response("HEAD").headers["Content-Length"] == "3"
        assert connection.read_response().status == 201
        assert connection.read_response().body == b"two"
        assert connection.is_closed()


def test_a_large_upload_streams_in_bounded_memory(origin, cache):
    body = random_bytes(MiB) * 64
    before = cache.peak_rss_bytes()
    with cache.connect() as connection:
        connection.send_request("PUT", "/a", {"Expect": "100-continue", "Content-Length": 64 * MiB})
        assert connection.read_response().status == 100
        connection.send(body)
        assert connection.read_response().status == 201
    assert origin.requests("/a")[0].body == body
    assert cache.peak_rss_bytes() - before < 32 * MiB


def test_a_head_that_trickles_for_ever_gets_a_408(start_cache):
    cache = start_cache(header_timeout="1s")
    with cache.paused():
        connection = cache.connect()
        connection.send(b"GET /a HTTP/1.1\r\nA: ")

    def trickle():
        with contextlib.suppress(ConnectionError):
            connection.send(b"a")
        return cache.stats()["http"]["timeouts"]

    with connection:
        wait_until(trickle, "the head to time out")
        assert connection.read_response().status == 408


def test_a_client_that_never_reads_is_dropped_while_others_are_served(origin, start_cache):
    cache = start_cache(threads=1, send_timeout="500ms")
    origin.put("/big", Pattern(32 * MiB))
    origin.put("/a", b"small")
    deaf = cache.start_get("/big", receive_buffer=4 * KiB)
    assert cache.get("/a").body == b"small"
    wait_until(lambda: cache.stats()["http"]["timeouts"] == 1, "the send to time out")
    with pytest.raises(Aborted):
        deaf.finish()


def test_vanishing_clients_leave_nothing_open(origin, cache):
    origin.put("/big", Pattern(32 * MiB))
    download = cache.start_get("/big")
    download.read(KiB)
    upload = cache.start_request("PUT", "/a", {"Content-Length": MiB}, b"half")
    wait_until(lambda: cache.stats()["origin"]["sent_bytes"] == 4, "the upload to begin")
    for client in download, upload:
        client.connection.reset()

    def all_closed():
        stats = cache.stats()
        return stats["http"]["open_connections"] == stats["origin"]["open_requests"] == 0
    wait_until(all_closed)
    assert origin.requests("/a") == []


def test_idle_connections_are_cheap(origin, start_cache):
    cache = start_cache(idle_timeout="1h")
    count = min(10_000, raise_descriptor_limit() // 2)
    origin.put("/a", b"body")
    cache.get("/a")
    before = cache.peak_rss_bytes()
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            assert stack.enter_context(cache.connect()).request("GET", "/a").body == b"body"
        wait_until(lambda: cache.stats()["http"]["open_connections"] == count)
        assert cache.peak_rss_bytes() - before < count * 8 * KiB
        assert cache.stop() == 0


def test_without_descriptors_clients_wait_and_the_worker_does_not_spin(origin, start_cache):
    cache = start_cache(threads=1)
    origin.put("/a", b"body")
    cache.get("/a")
    with cache.admin.connect() as admin, contextlib.ExitStack() as stack:
        def stats():
            return admin.request("GET", "/stats").json()
        stats()
        pid = cache.process.pid
        limit = len(os.listdir(f"/proc/{pid}/fd")) + 4
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (limit, limit))
        for _ in range(20):
            stack.enter_context(cache.connect())
        waiting = cache.start_get("/a")
        wait_until(lambda: stats()["http"]["accept_errors"] >= 3, "accepts to fail")
        seen = stats()
        assert seen["http"]["accept_errors"] <= 25 * (seen["server"]["uptime_seconds"] + 1)
    assert waiting.finish().body == b"body"
    assert "Too many open files" in cache.log()
