"""The requests that Varve makes up never cost a client its answer."""

import contextlib
import itertools
import threading

import pytest
from harness import KiB, MiB, Reply, random_bytes, wait_until
from harness.util import DEADLINE_S

CHUNK = 32 * KiB  # What the smallest store allows.
BODY = random_bytes(2 * MiB)


@pytest.fixture
def cache(origin, start_cache):
    """It fetches /a in parallel ranges of two chunks."""
    origin.put("/a", BODY)
    return start_cache(read_ahead=24 * CHUNK, origin_retries=0)


def answer_ranges_with(origin, step):
    origin.route("/a", lambda request: (step if request.headers["Range"] else origin.site.answer)(
        request))


def ranges(origin):
    return [request for request in origin.requests() if request.headers["Range"]]


@pytest.mark.parametrize("status", [200, 400, 403, 404, 412, 416, 429, 500, 501, 503])
def test_the_first_response_takes_over_from_ranges_that_fail(origin, cache, status):
    answer_ranges_with(origin, lambda _: Reply(status, b"no"))
    assert cache.get("/a").body == BODY
    wait_until(lambda: cache.stats()["cache"]["range_fallbacks"] == 1)
    assert len(origin.requests()) - len(ranges(origin)) == 1

    origin.put("/b", BODY)
    assert cache.get("/b").body == BODY
    assert len(origin.requests("/b")) == 1


def test_a_url_that_works_once_is_stored_whole(origin, cache):
    origin.route("/a", Reply(403))
    origin.script("/a", origin.site.answer)
    assert cache.get("/a").body == BODY
    again = cache.get("/a")
    assert (again.outcome, again.body) == ("hit", BODY)


def test_ranges_that_hang_are_not_waited_for(origin, cache):
    over = threading.Event()
    answer_ranges_with(origin, lambda _: over.wait() and Reply(503))
    try:
        assert cache.get("/a").body == BODY
    finally:
        over.set()


def test_a_small_object_takes_one_plain_request(origin, cache):
    origin.put("/small", BODY[:12 * CHUNK])
    assert cache.get("/small").body == BODY[:12 * CHUNK]
    assert [request.headers["Range"] for request in origin.requests()] == [None]


def fail_after_the_second_chunk(origin, cache, step):
    """Leaves /a stored in part, so that a download of it begins and has no first response."""
    cache.get_range("/a", "0-0")

    def answer(request):
        first = (request.headers["Range"] or "").startswith(f"bytes={CHUNK}-")
        return origin.site.answer(request) if first else step(request)
    origin.route("/a", answer)


@pytest.mark.parametrize("status", [429, 503])
def test_a_response_that_has_begun_outlasts_throttling(origin, cache, status):
    refusals = itertools.count()
    fail_after_the_second_chunk(origin, cache, lambda request: (
        Reply(status) if next(refusals) < 4 else origin.site.answer(request)))
    assert cache.get("/a").body == BODY


@pytest.mark.parametrize("reply", [Reply(400), Reply(206, b"x", {"Content-Range": "bytes 0-0/1"})])
def test_a_response_that_has_begun_ends_with_a_plain_get(origin, cache, reply):
    fail_after_the_second_chunk(origin, cache, lambda request: (
        reply if request.headers["Range"] else origin.site.answer(request)))
    assert cache.get("/a").body == BODY


def test_a_plain_get_that_is_refused_beside_an_open_range_is_sent_again(origin, cache):
    was_refused, is_range_open = threading.Event(), threading.Event()

    def answer(request):
        asked = request.headers["Range"]
        if asked is None and was_refused.is_set():
            return origin.site.answer(request)
        if asked is None:
            was_refused.set()
        elif asked.startswith(f"bytes={3 * CHUNK}-"):
            is_range_open.wait(DEADLINE_S)
        else:
            is_range_open.set()
            was_refused.wait(DEADLINE_S)
        return Reply(403)
    fail_after_the_second_chunk(origin, cache, answer)
    assert cache.get("/a").body == BODY


@contextlib.contextmanager
def a_range_held_open(origin, cache):
    cache.get_range("/a", "0-0")
    with origin.stalled("/a") as stall:
        reader = cache.start_get("/a", {"Range": f"bytes={CHUNK}-{CHUNK}"})
        stall.wait_until_asked()
        yield stall
    assert reader.finish().body == BODY[CHUNK:CHUNK + 1]


@pytest.mark.parametrize("headers", [{}, {"Cache-Control": "no-store"}], ids=["miss", "pass"])
@pytest.mark.parametrize("refusal", [Reply(403), None], ids=["403", "hang-up"])
def test_a_client_that_is_refused_beside_an_open_range_is_asked_for_again(
        origin, cache, refusal, headers):
    origin.put("/b", b"body")
    with a_range_held_open(origin, cache) as stall:
        origin.script("/b", lambda _: stall.release() or refusal)
        assert cache.get("/b", headers).body == b"body"


def test_a_refusal_that_stands_is_believed_from_then_on(origin, cache):
    origin.route("/b", Reply(403))
    with a_range_held_open(origin, cache):
        assert cache.get("/b").status == 403
        assert len(origin.requests("/b")) == 2
        assert cache.get("/b").status == 403
        assert len(origin.requests("/b")) == 3


@pytest.mark.parametrize("tags", [lambda n: n % 3, lambda n: n], ids=["per server", "per response"])
def test_etags_that_name_no_version_do_not_cut_a_response_off(origin, cache, tags):
    turn = itertools.count()

    def answer(request):
        origin.put("/a", BODY, {"ETag": f'"v{tags(next(turn)) + 1}"'})
        return origin.site.answer(request)
    fail_after_the_second_chunk(origin, cache, answer)
    origin.put("/a", BODY, {"ETag": '"v1"'})
    with origin.stalled("/a", at_byte=CHUNK + 1, limit=1):
        reader = cache.start_get("/a")
        reader.head()
    assert reader.finish().body == BODY


def test_throttling_that_outlasts_the_timeout_is_logged(origin, start_cache):
    origin.put("/a", BODY)
    cache = start_cache(read_ahead=24 * CHUNK, origin_retries=0, origin_timeout="300ms")
    fail_after_the_second_chunk(origin, cache, lambda _: Reply(429))
    reader = cache.start_get("/a")
    wait_until(lambda: 'GET "/a" was cut off: the origin answered 429' in cache.log())
    reader.close()


@pytest.mark.parametrize("status", [400, 403, 500])
def test_a_widened_range_that_is_rejected_is_sent_as_it_came(origin, cache, status):
    origin.route("/a", lambda request: (
        origin.site.answer(request) if request.headers["Range"] == "bytes=5-9" else Reply(status)))
    assert cache.get_range("/a", "5-9").body == BODY[5:10]


def test_validators_that_are_rejected_are_left_out(origin, cache):
    origin.put("/small", b"body")
    cache.get("/small")
    origin.route("/small", lambda request: (
        Reply(400) if request.headers["If-None-Match"] else origin.site.answer(request)))
    assert cache.get("/small", {"Cache-Control": "no-cache"}).body == b"body"


def test_several_ranges_are_passed_on_until_the_object_is_stored(origin, cache):
    spec = f"{MiB}-{MiB + CHUNK},0-9,{9 * MiB}-,-5"
    assert cache.get_range("/a", spec).cache_status == "varve; fwd=bypass"
    assert origin.requests()[0].headers["Range"] == f"bytes={spec}"
    origin.put("/a", BODY, {"Content-Type": "a/b"})
    cache.get("/a")

    response = cache.get_range("/a", spec)
    assert (response.status, response.outcome) == (206, "hit")
    boundary = response.headers["Content-Type"].removeprefix("multipart/byteranges; boundary=")
    parts = [(MiB, MiB + CHUNK), (0, 9), (len(BODY) - 5, len(BODY) - 1)]
    assert response.body == b"".join(
        f"\r\n--{boundary}\r\nContent-Type: a/b\r\n"
        f"Content-Range: bytes {first}-{last}/{len(BODY)}\r\n\r\n".encode() + BODY[first:last + 1]
        for first, last in parts) + f"\r\n--{boundary}--\r\n".encode()
    assert cache.get_range("/a", f"5-9,{9 * MiB}-").body == BODY[5:10]
    assert cache.get_range("/a", f"{8 * MiB}-,{9 * MiB}-").status == 416
    assert cache.get_range("/a", "0-,0-").cache_status == "varve; fwd=bypass"


def test_a_total_that_is_only_the_end_of_its_range_is_not_stored(origin, cache):
    def misstate(request):
        reply = origin.site.answer(request)
        if reply.status == 206:
            first, end = reply.span.start, reply.span.stop
            reply.headers["Content-Range"] = f"bytes {first}-{end - 1}/{end}"
        return reply
    origin.route("/a", misstate)
    assert cache.get_range("/a", "0-9").body == BODY[:10]
    assert cache.get("/a").body == BODY


@pytest.mark.parametrize("headers, status", [
    ({"Range": f"bytes={9 * MiB}-"}, 416),
    ({"Range": "bytes=5-9", "If-Match": '"other"'}, 412),
    ({"Range": "bytes=5-9", "If-None-Match": '"v1"'}, 304),
])
def test_a_cold_range_that_gets_no_body_takes_one_request(origin, cache, headers, status):
    assert cache.get("/a", headers).status == status
    assert len(origin.requests()) == 1


def test_a_range_of_an_empty_file_gets_the_origins_own_answer(origin, cache):
    origin.lack("range")
    origin.put("/empty", b"")
    assert [cache.get_range("/empty", "0-").status for _ in range(2)] == [200, 200]


@pytest.mark.parametrize("spec", ["100-", "100-199", "5000-"])
def test_no_range_is_cut_out_of_a_response_that_the_origin_compressed(origin, cache, spec):
    origin.lack("range")
    origin.put("/packed", BODY[:3000], {"Content-Encoding": "gzip"})
    for _ in "cold", "warm":
        response = cache.get_range("/packed", spec)
        assert (response.status, response.body) == (200, BODY[:3000])


@pytest.mark.parametrize("lacks, status", [((), 412), (("conditions",), 200)])
def test_the_origin_decides_whether_a_weak_etag_matches(origin, cache, lacks, status):
    origin.lack("strong_etag", *lacks)
    origin.put("/weak", b"body", {"ETag": '"a"'})
    assert [cache.get("/weak", {"If-Match": 'W/"a"'}).status for _ in range(2)] == [status] * 2


def test_a_range_that_the_origin_prefers_to_the_usual_one_is_relayed(origin, cache):
    origin.route("/a", Reply(206, b"56", {"Content-Range": "bytes 5-6/10"}))
    assert cache.get("/a", {"Range": "bytes=0-1", "x-ms-range": "bytes=5-6"}).body == b"56"


def test_a_plain_get_that_stands_in_for_ranges_is_sent_again_if_it_breaks(origin, cache):
    cache.get_range("/a", f"0-{4 * CHUNK - 1}")
    plain = iter([origin.cut_after(MiB)])

    def answer(request):
        if not request.headers["Range"]:
            return next(plain, origin.site.answer)(request)
        is_next = request.headers["Range"].startswith(f"bytes={4 * CHUNK}-")
        return origin.site.answer(request) if is_next else Reply(403)

    origin.route("/a", answer)
    assert cache.get("/a").body == BODY
    assert len(origin.requests()) - len(ranges(origin)) == 2


@pytest.mark.parametrize("status", [403, 429])
def test_a_body_that_is_finished_for_the_cache_alone_costs_no_other_client(origin, cache, status):
    origin.lack("range")
    origin.put("/b", b"body")
    with origin.stalled("/a", at_byte=MiB) as stream:
        assert cache.get_range("/a", "0-99").body == BODY[:100]
        stream.wait_until_asked()
        origin.script("/b", lambda _: stream.release() or Reply(status))
        assert cache.get("/b").body == b"body"
