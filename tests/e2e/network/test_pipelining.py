"""Requests that a client sends without waiting for the responses before them."""

import threading

import pytest
from harness import Aborted, KiB, MiB, Origin, Reply, random_bytes, wait_until
from harness.certificates import Certificate
from harness.client import Connection

AHEAD = 16  # How many requests may start before their turn.
NO_STORE = {"Cache-Control": "no-store"}
LARGE = random_bytes(32 * MiB)  # More than the buffer and the sockets hold.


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
    b"GET /%30?part=1 HTTP/1.1\r\nHost: h\r\n\r\n",
    b"GET /bucket/0 HTTP/1.1\r\nHost: h\r\n\r\n",
], ids=["write", "write without a body", "read with a body", "same target", "other spelling",
        "bucket in the path"])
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


def limit(origin, targets, most, refusal):
    """Makes the origin refuse a request while it has `most` under way. Gives those it took."""
    taken, lock = [], threading.Lock()

    def step(request):
        with lock:
            if sum(not other.done for other in taken) >= most:
                return refusal
            taken.append(request)
        return origin.site.answer(request)

    for target in targets:
        origin.route(target, step)
    return taken


def after(condition, step):
    """A step that waits for `condition` first."""
    def delayed(request):
        wait_until(condition, "the origin's turn")
        return step(request) if callable(step) else step
    return delayed


def works_once(origin, target, body):
    origin.script(target, Reply(200, body, NO_STORE))
    origin.route(target, Reply(403))


@pytest.mark.parametrize("most", [1, 2])
@pytest.mark.parametrize("status", [403, 429, 503, None])
def test_an_origin_that_limits_its_requests_answers_them_all(origin, cache, most, status):
    targets = stock(origin, 10)
    limit(origin, targets, most, status and Reply(status, b"busy"))
    with cache.connect() as client:
        with origin.stalled("/0"), origin.stalled("/1"), origin.stalled("/2"):
            client.send(gets(*targets))
            wait_until(lambda: len(asked(origin)) == 10, "the misses to overlap")
        assert [client.read_response().body.decode() for _ in targets] == targets


@pytest.mark.parametrize("headers", [{}, NO_STORE], ids=["stored", "not stored"])
@pytest.mark.parametrize("size", [KiB, len(LARGE)])
def test_the_current_request_may_be_the_one_that_is_refused(origin, cache, size, headers):
    origin.put("/first", b"first")
    origin.put("/second", LARGE[:size], headers)
    taken = limit(origin, ["/first", "/second"], 1, Reply(429))
    origin.script("/first", after(lambda: taken, Reply(429)))
    with cache.connect() as client:
        client.send(gets("/first", "/second"))
        assert client.read_response().body == b"first"
        assert client.read_response().body == LARGE[:size]


def test_a_refusal_that_lasts_is_relayed_and_spares_a_link_that_works_once(origin, cache):
    origin.route("/first", after(lambda: "/once" in asked(origin), Reply(403, b"no")))
    works_once(origin, "/once", LARGE[:3 * MiB])
    with cache.connect() as client:
        client.send(gets("/first", "/once"))
        assert client.read_response().body == b"no"
        assert client.read_response().body == LARGE[:3 * MiB]
    assert len(origin.requests("/first")) <= 5


def test_a_refusal_without_overlap_is_not_repeated(origin, cache):
    origin.route("/a", Reply(429))
    with cache.connect() as client:
        client.send(gets("/a", "/a"))
        assert [client.read_response().status for _ in range(2)] == [429, 429]
    assert len(origin.requests("/a")) == 2


class ImpatientOrigin(Origin):
    """Hangs up on a client that takes nothing for a second."""

    def _send(self, connection, request, reply):
        connection.settimeout(1)
        return super()._send(connection, request, reply)


@pytest.mark.parametrize("lacks", [(), ("length",), ("range",)], ids=str)
@pytest.mark.parametrize("headers", [{}, NO_STORE], ids=["stored", "not stored"])
def test_a_response_that_the_origin_gave_up_on_arrives_whole(start_varved, headers, lacks):
    with ImpatientOrigin() as origin:
        origin.lack(*lacks)
        origin.put("/slow", b"slow")
        origin.put("/big", LARGE, headers)
        with start_varved(origin.url).connect() as client:
            with origin.stalled("/slow"):
                client.send(gets("/slow", "/big"))
                wait_until(lambda: any(r.done for r in origin.requests("/big")), "the hang-up")
            assert client.read_response().body == b"slow"
            assert client.read_response().body == LARGE


def test_a_large_response_that_the_origin_has_kept_open_is_not_dropped(start_varved):
    with ImpatientOrigin() as clock, Origin() as origin:
        origin.put("/slow", b"slow")
        works_once(origin, "/once", LARGE)
        clock.put("/big", LARGE)
        with start_varved(origin.url).connect() as client:
            with origin.stalled("/slow"):
                client.send(gets("/slow", "/once"))
                wait_until(lambda: origin.bytes_sent("/once") > 4 * MiB, "the buffer to fill")
                # It stays unread for as long as an impatient origin would have waited.
                with Connection(clock.port) as idle:
                    idle.send(gets("/big"))
                    wait_until(lambda: any(r.done for r in clock.requests()), "the hang-up")
            assert client.read_response().body == b"slow"
            assert client.read_response().body == LARGE


def test_a_response_that_broke_before_its_turn_is_fetched_again(origin, cache):
    origin.put("/first", b"first")
    origin.put("/second", LARGE[:3 * MiB], NO_STORE)
    origin.script("/second", Reply(200, LARGE[:3 * MiB], NO_STORE, cut_after=2 * MiB))
    with cache.connect() as client:
        with origin.stalled("/first"):
            client.send(gets("/first", "/second"))
            wait_until(lambda: cache.stats()["cache"]["aborted_responses"], "the break")
        assert [client.read_response().body for _ in range(2)] == [b"first", LARGE[:3 * MiB]]
    assert "cut off" not in cache.log()


@pytest.mark.parametrize("headers", [{}, NO_STORE], ids=["stored", "not stored"])
def test_a_later_response_yields_the_origins_only_worker(origin, start_cache, headers):
    cache = start_cache(origin_timeout="3s")
    origin.lack("range")
    origin.put("/first", LARGE, headers)
    origin.put("/second", LARGE, headers)
    origin.route("/first", after(lambda: any(r.done for r in origin.requests("/second")),
                                 origin.site.answer))
    with cache.connect() as client:
        client.send(gets("/first", "/second"))
        assert [client.read_response().body == LARGE for _ in range(2)] == [True, True]


@pytest.mark.parametrize("control", ["max-age=600", "no-cache"], ids=["hit", "revalidated"])
def test_a_stored_copy_is_looked_up_in_its_turn_and_counted_once(origin, cache, control):
    origin.put("/slow", b"slow")
    origin.put("/f", b"old", {"Cache-Control": control})
    cache.get("/f")
    origin.put("/last", b"last")
    with cache.connect() as client:
        with origin.stalled("/slow"):
            client.send(gets("/slow", "/f", "/last"))
            wait_until(lambda: "/last" in asked(origin), "the misses to overlap")
            wait_until(lambda: control != "no-cache" or cache.stats()["cache"]["not_modified"])
            cache.put("/f", b"new")
        assert [client.read_response().body for _ in range(3)] == [b"slow", b"new", b"last"]
    counts = cache.stats()["cache"]
    assert sum(counts[name] for name in ("hits", "misses", "revalidations")) == 4
