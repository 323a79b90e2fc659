"""Flow control, timeouts, limits and GOAWAY."""

import contextlib
import signal

import pytest
from h2.errors import ErrorCodes
from harness import Aborted, KiB, MiB, Pattern, Reply, random_bytes, wait_until
from harness.http2 import frame

HEADERS, CONTINUATION = 1, 9
WARNING = (2**31 - 1, ErrorCodes.NO_ERROR)


def test_a_stream_without_window_holds_up_no_other_and_times_out(origin, start_secure):
    cache = start_secure(send_timeout="500ms")
    origin.put("/large", random_bytes(MiB))
    client = cache.http2(window=10_000)
    stalled = client.start("GET", "/large")
    stalled.gives_window = False
    client.wait(lambda: stalled.reset is not None)
    assert (len(stalled.body), stalled.reset) == (10_000, ErrorCodes.CANCEL)
    assert cache.stats()["http"]["timeouts"] == 1 and "--send_timeout" in cache.log()
    assert client.get("/other").status == 404


def test_a_stalled_download_is_not_buffered_and_goes_on_later(origin, secure):
    origin.route("/endless", Reply(200, Pattern(1024 * MiB)))
    origin.put("/a", random_bytes(MiB))
    client = secure.http2()
    stalled = client.start("POST", "/endless")
    stalled.gives_window = False
    client.wait(lambda: len(stalled.body) == 65535)
    assert client.get("/a").body == random_bytes(MiB)
    assert secure.stats()["origin"]["received_bytes"] < 4 * MiB
    client.h2.increment_flow_control_window(MiB, stalled.id)
    client.wait(lambda: len(stalled.body) == MiB + 65535)
    assert stalled.body == Pattern(2 * MiB)[:len(stalled.body)]
    client.h2.reset_stream(stalled.id)
    client.flush()
    wait_until(lambda: secure.stats()["origin"]["open_requests"] == 0, "the download to end")


@pytest.mark.parametrize("method", ["PUT", "GET"])
def test_a_request_that_stalls_gets_408_and_is_told_to_stop(start_secure, method):
    client = start_secure(body_timeout="200ms").http2()
    stream = client.start(method, "/a", end=False)
    assert client.finish(stream).status == 408
    client.wait(lambda: stream.reset is not None)
    assert stream.reset == ErrorCodes.NO_ERROR


@pytest.mark.parametrize("method, target, headers, status", [
    ("GET", "/a", {f"x-{n}": "y" * 1000 for n in range(33)}, 431),
    ("GET", "/a", [("x", "y")] * 513, 431),
    ("GET", "/" + "a" * 16 * KiB, {}, 414),
    ("GET", "/a#b", {}, 400),
    ("GET", "/a", {"Host": "another"}, 400),
    ("GET", "/a", {"x": "a\r\nb: c"}, 400),
    ("GET", "/a", {"Expect": "more"}, 417),
    ("CONNECT", None, {":scheme": None}, 400),
], ids=range(8))
def test_a_bad_head_is_refused_alone(origin, start_secure, method, target, headers, status):
    cache = start_secure(max_header_size="32KiB")
    client = cache.http2()
    assert client.h2.remote_settings.max_header_list_size == 32 * KiB
    assert client.request(method, target, headers).status == status
    assert client.get("/good").status == 404
    assert [request.target for request in origin.requests()] == ["/good"]
    assert cache.stats()["http"]["bad_requests"] == 1


def test_a_malformed_request_is_reset(origin, secure):
    client = secure.http2()
    for target, headers in [("/a HTTP/1.1\r\nb", {}), ("/a", {"Transfer-Encoding": "chunked"}),
                            ("/a", {"Content-Length": 5}), ("/a", {":authority": None})]:
        stream = client.start("POST", target, headers)
        with pytest.raises(Aborted):
            client.finish(stream)
        assert stream.reset == ErrorCodes.PROTOCOL_ERROR
    assert origin.requests() == [] and client.get("/a").status == 404


def test_streams_that_are_reset_cannot_start_handlers_without_bound(origin, start_secure):
    cache = start_secure(http2_max_streams=2)
    client = cache.http2()
    assert client.h2.remote_settings.max_concurrent_streams == 2
    with origin.stalled("/a", method="POST") as stall:
        for _ in range(20):
            stream = client.start("POST", "/a")
            client.sync()
            client.h2.reset_stream(stream.id)
        last = client.start("GET", "/b")
        client.sync()
        stall.wait_until_asked(4)
        assert [cache.stats()["http"][n] for n in ("http2_requests", "http2_resets")] == [4, 20]
    assert client.finish(last).status == 404
    assert len(origin.requests("/a")) == 4


def test_a_head_in_too_many_frames_costs_the_connection(secure):
    client = secure.http2()
    client.flush()
    client.connection.send(frame(HEADERS, 0, 1) + frame(CONTINUATION, 0, 1) * 13)
    client.wait(lambda: client.closed)
    assert client.goaways[-1][1] == ErrorCodes.ENHANCE_YOUR_CALM
    assert [secure.stats()["http"][n] for n in ("timeouts", "http2_errors")] == [0, 1]


def test_an_idle_connection_is_closed_with_goaway(start_secure):
    client = start_secure(idle_timeout="100ms").http2()
    assert client.get("/a").status == 404
    client.wait(lambda: client.closed)
    assert client.goaways == [WARNING, (1, ErrorCodes.NO_ERROR)]


def test_a_stop_finishes_the_streams_under_way(origin, secure):
    body = random_bytes(MiB)
    origin.put("/a", body)
    client = secure.http2()
    with origin.stalled("/a", at_byte=KiB):
        download = client.start("GET", "/a")
        client.wait(lambda: download.body)
        secure.process.send_signal(signal.SIGTERM)
        client.wait(lambda: len(client.goaways) == 2)
    assert client.goaways == [WARNING, (1, ErrorCodes.NO_ERROR)]
    assert client.finish(download).body == body
    client.wait(lambda: client.closed)
    client.connection.close()
    assert secure.process.wait(60) == 0


def test_the_shutdown_timeout_cuts_a_stalled_stream_off(origin, start_secure):
    cache = start_secure(shutdown_timeout="100ms")
    origin.put("/a", bytes(MiB))
    client = cache.http2(window=1)
    stream = client.start("GET", "/a")
    stream.gives_window = False
    client.wait(lambda: stream.body)
    assert cache.stop() == 0
    assert "the daemon is stopping" in cache.log()


def test_a_connection_over_the_limit_gets_503(start_secure):
    cache = start_secure(max_connections=1)
    first = cache.http2()

    def ask():
        # A client that is turned away has only seconds to ask, which a busy machine may miss.
        with contextlib.suppress(Aborted, OSError):
            client = cache.http2()
            return client, client.get("/a")

    second, response = wait_until(ask, "an answer")
    assert response.status == 503
    second.wait(lambda: second.closed)
    assert first.get("/a").status == 404
