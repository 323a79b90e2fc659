"""Requests and responses over HTTP/2."""

import json
import socket

import pytest
from h2.errors import ErrorCodes
from harness import Aborted, KiB, MiB, Reply, random_bytes, wait_until


@pytest.mark.parametrize("states_length", [True, False])
def test_bodies_of_every_size_pass_both_ways(origin, secure, states_length):
    if not states_length:
        origin.lack("length")
    client = secure.http2()
    for size in 0, 1, 16 * KiB, 16 * KiB + 1, 65535, 65536, 2 * MiB:
        body = random_bytes(size)
        headers = {"Content-Length": size} if states_length else {}
        assert client.request("PUT", "/a", headers, body).status == 201
        assert [asked for asked in origin.requests() if asked.method == "PUT"][-1].body == body
        assert [client.get("/a").body == body for _ in range(2)] == [True] * 2


def test_both_protocols_share_the_cache(origin, secure):
    origin.put("/a?b=%2f", b"0123456789", {"X-Mixed-Case": ["one", "two"], "Keep-Alive": "5"})
    assert secure.get("/a?b=%2f").outcome == "uri-miss"
    secure.wait_until_written()
    client = secure.http2()
    hit = client.get("/a?b=%2f")
    assert (hit.outcome, hit.body) == ("hit", b"0123456789")
    assert hit.headers.get_all("x-mixed-case") == ["one", "two"]
    assert client.get("/a?b=%2f", {"Range": "bytes=2-4"}).body == b"234"
    head = client.request("HEAD", "/a?b=%2f")
    assert (head.headers["Content-Length"], head.body) == ("10", b"")
    assert client.get("/a?b=%2f", {"If-None-Match": hit.headers["ETag"]}).status == 304
    assert client.request("DELETE", "/a?b=%2f").status == 204
    assert secure.get("/a?b=%2f").status == 404


@pytest.mark.parametrize("ends_later", [False, True])
def test_a_read_that_ends_with_an_empty_data_frame_is_cached(origin, secure, ends_later):
    origin.put("/a", b"body")
    client = secure.http2()

    def read(method):
        stream = client.start(method, "/a", end=False)
        if ends_later:
            client.sync()
        client.upload(stream, b"")
        response = client.finish(stream)
        return response.outcome, response.body

    assert read("GET") == ("uri-miss", b"body")
    secure.wait_until_written()
    assert [read("GET"), read("HEAD")] == [("hit", b"body"), ("hit", b"")]
    [asked] = origin.requests()
    assert asked.headers["Transfer-Encoding"] is None


@pytest.mark.parametrize("headers", [{}, {"Expect": "100-continue"}])
def test_a_get_with_a_body_of_unstated_length_goes_to_the_origin(origin, secure, headers):
    origin.put("/a", b"body")
    secure.get("/a")
    client = secure.http2()
    stream = client.start("GET", "/a", headers, end=False)
    if headers:
        client.wait(lambda: stream.interim)
    client.upload(stream, b"query")
    assert client.finish(stream).body == b"body"
    assert [asked.body for asked in origin.requests()] == [b"", b"query"]


def test_the_origin_gets_one_cookie_field_and_the_client(origin, secure):
    secure.http2().get("/a", [("cookie", "a=1"), ("x", "y"), ("cookie", "b=2")])
    [asked] = origin.requests()
    assert asked.headers.get_all("Cookie") == ["a=1; b=2"]
    assert asked.headers["X-Forwarded-Proto"] == "https"
    assert asked.headers["X-Forwarded-For"] == "127.0.0.1"


def test_a_response_head_may_take_several_frames(origin, secure):
    large = {f"x-{n}": random_bytes(2 * KiB, n).hex() for n in range(25)}
    origin.route("/a", Reply(200, b"body", large))
    response = secure.http2().request("POST", "/a")
    assert {name: response.headers[name] for name in large} == large


def test_early_hints_come_before_the_response(origin, secure):
    origin.route("/a", Reply(200, b"body", interim=[(103, {"Link": "</b>; rel=preload"})]))
    client = secure.http2()
    with origin.stalled("/a"):
        stream = client.start("GET", "/a")
        client.wait(lambda: stream.interim)
    assert [(r.status, r.headers["Link"]) for r in stream.interim] == [(103, "</b>; rel=preload")]
    assert client.finish(stream).body == b"body"


def test_an_upload_may_wait_for_100_and_end_with_trailers(origin, secure):
    client = secure.http2()
    stream = client.start("POST", "/a", {"Expect": "100-continue"}, end=False)
    client.wait(lambda: stream.interim)
    assert stream.interim[0].status == 100
    client.upload(stream, b"body", end=False)
    client.h2.send_headers(stream.id, [("x-sum", "1")], end_stream=True)
    assert client.finish(stream).body == b"body"


def test_a_slow_miss_holds_up_no_other_stream(origin, secure):
    origin.put("/slow", b"slow")
    origin.put("/quick", b"quick")
    client = secure.http2()
    with origin.stalled("/slow"):
        slow = client.start("GET", "/slow")
        assert client.get("/quick").body == b"quick"
    assert client.finish(slow).body == b"slow"


@pytest.mark.parametrize("length", [{}, {"Content-Length": None}])
def test_a_response_that_breaks_off_resets_its_stream_alone(origin, secure, length):
    origin.route("/a", Reply(200, bytes(100 * KiB), length, cut_after=50 * KiB))
    client = secure.http2()
    stream = client.start("POST", "/a")
    with pytest.raises(Aborted):
        client.finish(stream)
    assert stream.reset == ErrorCodes.INTERNAL_ERROR
    assert client.get("/b").status == 404
    assert secure.stats()["http"]["aborted_responses"] == 1


@pytest.mark.parametrize("ending", ["reset", "short", "close"])
def test_an_upload_that_breaks_off_is_not_taken_for_whole(origin, secure, ending):
    client = secure.http2()
    stream = client.start("PUT", "/a", {"Content-Length": 9} if ending == "short" else {}, False)
    client.upload(stream, b"half", end=False)
    wait_until(lambda: secure.stats()["origin"]["open_requests"] == 1, "the upload to begin")
    if ending == "close":
        client.connection.close()
    else:
        (client.h2.reset_stream if ending == "reset" else client.h2.end_stream)(stream.id)
        client.flush()
    wait_until(lambda: secure.stats()["origin"]["open_requests"] == 0, "the upload to end")
    assert secure.get("/a").status == 404


def test_a_client_that_half_closes_gets_its_response(origin, secure):
    origin.put("/a", b"body")
    client = secure.http2()
    with origin.stalled("/a") as fill:
        stream = client.start("GET", "/a")
        client.flush()
        socket.socket.shutdown(client.connection.socket, socket.SHUT_WR)
        fill.wait_until_asked()
    while not client.closed:
        client.read_frame()
    assert client.finish(stream).body == b"body"


def test_the_access_log_and_the_statistics_count_streams(origin, start_secure, tmp_path):
    cache = start_secure(access_log=tmp_path / "log.json")
    origin.put("/a", bytes(100))
    with cache.http2() as client:
        client.get("/a", {"User-Agent": "test"})
        client.get("/a", {"Range": "bytes=10-19"})
        address = "%s:%d" % client.connection.socket.getsockname()
    http = cache.stats()["http"]
    assert [http[n] for n in ("http2_connections", "http2_requests", "responses_2xx")] == [1, 2, 2]
    assert cache.stop() == 0
    lines = [json.loads(line) for line in (tmp_path / "log.json").read_text().splitlines()]
    lines.sort(key=lambda line: line["status"])
    assert [(e["status"], e["object"], e["client"], e["finished"]) for e in lines] == [
        (200, "/a", address, True), (206, "/a", address, True)]
    assert (lines[0]["user_agent"], lines[1]["range_length"]) == ("test", 10)


def test_a_flag_turns_http2_off(start_secure):
    cache = start_secure(http2="false")
    cache.tls.set_alpn_protocols(["h2", "http/1.1"])
    with cache.connect() as connection:
        assert connection.socket.selected_alpn_protocol() == "http/1.1"
        assert connection.request("GET", "/a").status == 404
