"""Requests that a client sends without waiting for the responses before them."""

import pytest
from harness import Aborted, KiB, MiB, Reply, random_bytes, wait_until
from harness.certificates import Certificate

AHEAD = 16  # How many requests may start before their turn.


def gets(*targets, padding=""):
    lines = (f"GET {t} HTTP/1.1\r\nHost: h\r\nPadding: {padding}\r\n\r\n" for t in targets)
    return "".join(lines).encode()


def asked(origin):
    return {request.target for request in origin.requests()}


def stock(origin, count):
    targets = [f"/{n}" for n in range(count)]
    for target in targets:
        origin.put(target, target.encode())
    return targets


@pytest.fixture
def cache(start_cache):
    return start_cache(threads=1)


def let_the_worker_catch_up(origin, cache):
    """Whatever the one worker had reason to ask the origin, it has asked before this ends."""
    origin.route("/probe", Reply(200, headers={"Cache-Control": "no-store"}))
    for _ in range(3):
        cache.get("/probe")


@pytest.mark.parametrize("secure", [False, True])
def test_misses_overlap_and_are_answered_in_order(origin, start_cache, tmp_path, secure):
    certificate = Certificate(tmp_path, "cache")
    flags = {"tls_cert": certificate.cert, "tls_key": certificate.key} if secure else {}
    cache = start_cache(**flags)
    cache.tls = certificate.for_client() if secure else None
    bodies = {"/slow": b"slow", "/hit": b"hit", "/large": random_bytes(3 * MiB), "/small": b"small"}
    for target, body in bodies.items():
        origin.put(target, body)
    origin.put("/private", random_bytes(MiB), {"Cache-Control": "no-store"})
    cache.get("/hit")
    with cache.connect() as client:
        with origin.stalled("/slow"):
            client.send(gets("/slow", "/hit", "/large", "/private", "/absent"))
            wait_until(lambda: len(asked(origin)) == 5, "the misses to overlap")
            client.send_request("HEAD", "/small")  # This one comes while the others wait.
            wait_until(lambda: "/small" in asked(origin), "the late request to start")
        for target in "/slow", "/hit", "/large", "/private":
            assert client.read_response().body == origin.site.objects[target].body
        assert client.read_response().status == 404
        assert client.read_response("HEAD").headers["Content-Length"] == "5"
        assert client.request("GET", "/large").body == bodies["/large"]


def test_a_request_that_arrives_behind_a_waiting_one_is_started(origin, cache):
    first, second = stock(origin, 2)
    with cache.connect() as client:
        with origin.stalled(first) as stall:
            client.send(gets(first))
            stall.wait_until_asked()
            client.send(gets(second))
            wait_until(lambda: second in asked(origin), "the second request to start")
        assert [client.read_response().body for _ in range(2)] == [b"/0", b"/1"]


def test_the_overlap_is_bounded(origin, cache):
    targets = stock(origin, 100)
    with cache.connect() as client:
        with origin.stalled(targets[0]):
            client.send(gets(*targets, padding="x" * KiB))
            wait_until(lambda: len(asked(origin)) > AHEAD, "the misses to overlap")
            let_the_worker_catch_up(origin, cache)
            assert asked(origin) == {*targets[: AHEAD + 1], "/probe"}
        assert [client.read_response().body.decode() for _ in targets] == targets
    assert all(len(origin.requests(target)) == 1 for target in targets)


@pytest.mark.parametrize("barrier", [
    b"PUT /1 HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\nnew",
    b"DELETE /other HTTP/1.1\r\nHost: h\r\n\r\n",
    b"GET /other HTTP/1.1\r\nHost: h\r\nContent-Length: 1\r\n\r\nx",
    b"GET /0 HTTP/1.1\r\nHost: h\r\n\r\n",
], ids=["write", "write without a body", "read with a body", "same target"])
def test_nothing_overtakes_a_write_a_body_or_a_read_of_the_same_object(origin, cache, barrier):
    stock(origin, 2)
    with cache.connect() as client:
        with origin.stalled("/0") as stall:
            client.send(gets("/0") + barrier + gets("/1"))
            stall.wait_until_asked()
            let_the_worker_catch_up(origin, cache)
            assert asked(origin) == {"/0", "/probe"}
        responses = [client.read_response() for _ in range(3)]
    assert responses[2].body == origin.site.objects["/1"].body


def test_nothing_overlaps_with_a_write_in_front(origin, cache):
    with cache.connect() as client:
        with origin.stalled("/a", method="DELETE") as stall:
            client.send(b"DELETE /a HTTP/1.1\r\nHost: h\r\n\r\n" + gets("/b"))
            stall.wait_until_asked()
            let_the_worker_catch_up(origin, cache)
            assert "/b" not in asked(origin)
        assert [client.read_response().status for _ in range(2)] == [404, 404]


def test_a_response_that_breaks_spares_those_before_it(origin, cache):
    stock(origin, 3)
    origin.route("/1", Reply(200, b"broken", {"Cache-Control": "no-store"}, cut_after=3))
    with cache.connect() as client:
        with origin.stalled("/0"):
            client.send(gets("/0", "/1", "/2"))
            wait_until(lambda: len(asked(origin)) == 3, "the misses to overlap")
        assert client.read_response().body == b"/0"
        with pytest.raises(Aborted):
            client.read_response()


@pytest.mark.parametrize("ending", ["half close", "connection close", "bad request"])
def test_every_way_to_end_a_pipeline_keeps_its_responses(origin, cache, ending):
    stock(origin, 3)
    with cache.connect() as client:
        with origin.stalled("/0"):
            client.send(gets("/0"))
            client.send_request("GET", "/1", {"Connection": "close"} if "conn" in ending else {})
            if ending == "half close":
                client.socket.shutdown(1)
            else:
                client.send(gets("/2") if "conn" in ending else b"nonsense\r\n\r\n")
            wait_until(lambda: "/1" in asked(origin), "the misses to overlap")
        assert [client.read_response().body for _ in range(2)] == [b"/0", b"/1"]
        assert ending != "bad request" or client.read_response().status == 400
        assert client.is_closed() and "/2" not in asked(origin)


def test_a_client_that_vanishes_leaves_nothing_behind(origin, cache):
    targets = stock(origin, 8)
    origin.put(targets[3], random_bytes(8 * MiB), {"Cache-Control": "no-store"})
    with origin.stalled(targets[0]):
        client = cache.connect()
        client.send(gets(*targets))
        wait_until(lambda: len(asked(origin)) == 8, "the misses to overlap")
        client.reset()
    wait_until(lambda: cache.stats()["http"]["open_connections"] == 0, "the connection to end")
    wait_until(lambda: cache.stats()["origin"]["open_requests"] == 0, "the fetches to end")
