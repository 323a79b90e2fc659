"""Origins that trickle, reset and stall under many waiters, and clients at the limits."""

import contextlib
import dataclasses
import itertools
import socket

import pytest
from harness import Aborted, KiB, MiB, Pattern, random_bytes, wait_until
from harness.util import raise_descriptor_limit


def spoilt(origin, **changes):
    """A step for `origin`: the usual reply with these changes."""
    return lambda request: dataclasses.replace(origin.site.answer(request), **changes)


def test_an_origin_that_trickles_a_body_is_waited_for(origin, cache):
    body = random_bytes(100 * KiB)
    origin.put("/a", body)
    origin.route("/a", spoilt(origin, trickle_bytes=2 * KiB + 1))
    assert cache.get("/a").body == body
    response = cache.get("/a")
    assert (response.outcome, response.body) == ("hit", body)


def test_an_origin_that_trickles_a_head_for_ever_gives_504(start_varved):
    with socket.create_server(("127.0.0.1", 0)) as server:
        cache = start_varved(f"http://127.0.0.1:{server.getsockname()[1]}", origin_timeout="500ms")
        reader = cache.start_get("/a")
        with server.accept()[0] as link:
            lines = itertools.chain([b"HTTP/1.1 200 OK\r\n"], itertools.repeat(b"A: b\r\n"))

            def trickle():
                with contextlib.suppress(ConnectionError):
                    link.sendall(next(lines))
                return cache.stats()["origin"]["timeouts"]
            wait_until(trickle, "the head to time out")
        assert reader.finish().status == 504


@pytest.mark.parametrize("lacks", [(), ("length",), ("length", "http11")])
def test_a_reset_never_passes_for_the_end_of_a_body(origin, cache, lacks):
    origin.lack("range", *lacks)
    for size in KiB, 200 * KiB:
        target, body = f"/{size}", random_bytes(size)
        origin.put(target, body)
        origin.route(target, spoilt(origin, cut_after=size // 2, reset=True))
        with contextlib.suppress(Aborted):
            assert cache.get(target).status == 502
        origin.route(target, origin.site.answer)
        assert cache.get(target).body == body


@pytest.mark.parametrize("at_byte", [None, 100, 100 * KiB])
def test_no_waiter_hangs_on_an_origin_that_stalls(origin, start_cache, at_byte):
    cache = start_cache(origin_timeout="200ms")
    body = random_bytes(200 * KiB)
    origin.put("/a", body)
    with origin.stalled("/a", at_byte=at_byte):
        for reader in [cache.start_get("/a") for _ in range(20)]:
            with contextlib.suppress(Aborted):
                assert reader.finish().status in (502, 504)
        wait_until(lambda: cache.stats()["cache"]["active_keys"] == 0, "the fill to end")
    origin.wait_until_idle()
    assert cache.restart(origin_timeout=None).get("/a").body == body


def test_each_limit_refuses_with_its_cause_and_then_lets_go(origin, start_cache):
    cache = start_cache(max_connections=4, max_header_size="1KiB", body_timeout="200ms")
    origin.put("/a", b"body")
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(cache.connect()) for _ in range(4)]
        assert [client.request("GET", "/a").status for client in held] == [200] * 4
        with cache.paused():
            fifth = cache.start_get("/a")
        refusal = fifth.finish()
        assert refusal.status == 503 and b"connections" in refusal.body
        assert cache.stats()["http"]["refused_connections"] == 1
        assert held[0].request("GET", "/a", {"A": "a" * 900}).status == 200
        refusal = held[0].request("GET", "/a", {"A": "a" * KiB})
        assert refusal.status == 431 and b"head" in refusal.body
        assert held[1].request("PUT", "/a", {"Content-Length": 9}, b"half").status == 408
    wait_until(lambda: cache.stats()["http"]["open_connections"] == 0)
    assert cache.get("/a").body == b"body"


def test_ten_thousand_stuck_clients_take_bounded_memory_and_keep_nobody_out(origin, start_cache):
    limit = raise_descriptor_limit()
    if limit < 14_000:
        pytest.skip(f"the limit on open files is {limit}")
    unfinished, deaf = 9000, 1000
    cache = start_cache(fill_buffer_size="16MiB", header_timeout="5m", send_timeout="5m")
    origin.put("/large", Pattern(16 * MiB))
    cache.get("/large")
    cache.wait_until_written()
    before = cache.rss_bytes()
    with contextlib.ExitStack() as stack:
        for number in range(unfinished + deaf):
            client = stack.enter_context(socket.socket())
            # Small segments keep the kernel's buffers small, on the daemon's side too.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1000)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KiB)
            client.connect(("127.0.0.1", cache.port))
            end = f"Range: bytes={number * 16_000}-\r\n\r\n" if number < deaf else ""
            client.sendall(f"GET /large HTTP/1.1\r\nHost: h\r\n{end}".encode())
        wait_until(lambda: cache.stats()["http"]["open_connections"] == unfinished + deaf)
        wait_until(lambda: cache.stats()["http"]["responses_2xx"] > deaf)
        assert cache.get("/large").body == Pattern(16 * MiB)[:]
        grown = cache.peak_rss_bytes() - before
        print(f"{grown / MiB:.0f} MiB")
        assert grown < 16 * MiB + (unfinished + deaf) * 24 * KiB + deaf * 128 * KiB
    wait_until(lambda: cache.stats()["http"]["open_connections"] == 0)


@pytest.mark.parametrize("lacks", [(), ("length",)])
def test_a_faulty_range_is_not_relayed_past_the_cache(origin, cache, lacks):
    body = random_bytes(KiB)
    origin.put("/a", body)
    origin.lack(*lacks)
    asking = {"Range": "bytes=5-99", "Cache-Control": "no-store"}
    for span, stated in (range(6, 100), "5-99"), (range(0, 100), "0-99"), (range(9, 100), "9-99"):
        origin.script("/a", spoilt(origin, span=span,
                                   headers={"Content-Range": f"bytes {stated}/{KiB}"}))
        with contextlib.suppress(Aborted):
            assert cache.get("/a", headers=asking).status == 502
    assert cache.get("/a", headers=asking).body == body[5:100]
    assert cache.stats()["cache"]["passes"] == 4
