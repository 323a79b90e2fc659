"""Fills: shared, streamed, bounded, and never of two versions."""

import pytest
from harness import Aborted, KiB, MiB, Pattern, Reply, random_bytes, wait_until

CHUNK = 32 * KiB  # What the smallest store allows.


def assert_rest_is(download, body, position=0):
    while piece := download.read(MiB, keep=False):
        assert piece == body[position:position + len(piece)], f"wrong bytes from {position}"
        position += len(piece)
    assert position == len(body)
    download.close()


def assert_nothing_came_twice(origin, body):
    """Past the start of the ranges, the first response goes only into the sockets' buffers."""
    first, *ranges = origin.requests()
    assert first.headers["Range"] is None
    starts = [int(r.headers["Range"].removeprefix("bytes=").split("-")[0]) for r in ranges]
    assert min(starts, default=first.sent) + sum(r.sent for r in ranges) == len(body)


@pytest.mark.parametrize("size", [10 * KiB, 600 * KiB])
@pytest.mark.parametrize("lacks", [(), ("range", "etag", "last_modified", "length")])
def test_cold_readers_share_one_fill_as_it_arrives(origin, start_cache, size, lacks):
    cache = start_cache(read_ahead="2MiB")
    origin.lack(*lacks)
    body = random_bytes(size)
    origin.put("/a", body)
    with origin.stalled("/a", at_byte=5000):
        readers = [cache.start_get("/a") for _ in range(100)]
        for reader in readers:
            assert reader.read(5000) == body[:5000]
    assert all(reader.finish().body == body for reader in readers)
    assert origin.bytes_sent() == size


@pytest.mark.parametrize("lacks", [(), ("range", "etag", "last_modified")])
def test_a_stalled_first_reader_slows_no_other(origin, start_cache, lacks):
    cache = start_cache(cache_size="256MiB", read_ahead="4MiB")
    origin.lack(*lacks)
    body = Pattern(24 * MiB)
    origin.put("/a", body)
    stalled = cache.start_get("/a", receive_buffer=64 * KiB)
    stalled.head()
    assert_rest_is(cache.start_get("/a"), body)
    assert_rest_is(stalled, body)
    assert_nothing_came_twice(origin, body)


def test_a_fill_outlives_the_reader_that_began_it(origin, cache):
    origin.put("/a", b"body")
    with origin.stalled("/a") as fill:
        first = cache.start_get("/a")
        fill.wait_until_asked()
        second = cache.start_get("/a")
        first.close()
    assert second.finish().body == b"body"
    assert cache.get("/a").outcome == "hit"
    assert len(origin.requests()) == 1


def test_a_long_read_fetches_ahead_in_parallel(origin, start_cache):
    cache = start_cache(read_ahead="4MiB")
    body = Pattern(6 * MiB)
    origin.put("/a", body)
    with origin.stalled("/a", at_byte=100):
        reader = cache.start_get("/a")
        wait_until(lambda: any(r.done for r in origin.requests()), "a run beyond the stalled one")
    assert_rest_is(reader, body)
    assert_nothing_came_twice(origin, body)


@pytest.mark.parametrize("lacks", [(), ("range",)])
def test_origin_traffic_stops_when_the_reader_leaves(origin, start_cache, lacks):
    cache = start_cache(read_ahead="2MiB")
    origin.lack(*lacks)
    origin.put("/a", Pattern(10_000 * MiB))
    reader = cache.start_get("/a", {"Range": "bytes=1000-"}, receive_buffer=64 * KiB)
    reader.read(MiB)
    reader.close()
    cache.wait_until_written()
    origin.wait_until_idle()
    # Socket buffers hold the rest.
    assert origin.bytes_sent() < (48 if lacks else 16) * MiB


@pytest.mark.parametrize("read_ahead", [4 * MiB, 32 * MiB])
def test_an_object_larger_than_the_cache_takes_bounded_memory(origin, start_cache, read_ahead):
    cache = start_cache(ram_size=0, read_ahead=read_ahead)
    before = cache.rss_bytes()
    body = Pattern(400 * MiB)
    origin.put("/a", body)
    stalled = cache.start_get("/a")
    stalled.head()
    assert_rest_is(cache.start_get("/a"), body)
    stalled.close()
    # At worst flash falls behind while the windows of both readers are full.
    write_queue, buffers_and_allocator = 48 * MiB, 40 * MiB
    assert cache.peak_rss_bytes() - before < write_queue + 2 * read_ahead + buffers_and_allocator


def test_without_fill_memory_misses_stream_through(origin, start_cache):
    # One origin request is a twelfth of the read-ahead, and here takes all of the memory.
    cache = start_cache(fill_buffer_size="2MiB", read_ahead="24MiB")
    body = Pattern(5 * MiB)
    for name in "ab":
        origin.put(f"/{name}", body)
    with origin.stalled("/a", at_byte=10):
        hog = cache.start_get("/a")
        hog.read(10)
        assert_rest_is(cache.start_get("/b"), body)
        stats = cache.stats()["cache"]
        assert (stats["fill_buffer_bytes"], stats["unbuffered_reads"]) == (2 * MiB, 1)
    assert_rest_is(hog, body, 10)


@pytest.mark.parametrize("lacks", [(), ("conditions",), ("etag",)])
def test_a_change_before_the_headers_is_retried_unseen(origin, cache, lacks):
    origin.lack(*lacks)
    origin.put("/a", random_bytes(4 * CHUNK, seed=1))
    cache.get_range("/a", "0-0")
    new = random_bytes(4 * CHUNK, seed=2)
    origin.put("/a", new)
    assert cache.get("/a").body == new
    assert cache.get_range("/a", "0-9").body == new[:10]


@pytest.mark.parametrize("lacks", [(), ("conditions",), ("etag",)])
def test_a_change_during_a_download_leaves_it_to_the_first_response(origin, start_cache, lacks):
    cache = start_cache(read_ahead=CHUNK)
    origin.lack(*lacks)
    old, new = random_bytes(4 * CHUNK, seed=1), random_bytes(4 * CHUNK, seed=2)
    origin.put("/a", old)
    with origin.stalled("/a", at_byte=100):
        reader = cache.start_get("/a")
        assert reader.read(100) == old[:100]
        origin.put("/a", new)
    assert reader.finish().body == old
    assert cache.get("/a").body == new


@pytest.mark.parametrize("lacks", [(), ("conditions",), ("etag",)])
def test_a_change_between_the_ranges_of_a_download_aborts_it(origin, start_cache, lacks):
    cache = start_cache(read_ahead=CHUNK)
    origin.lack(*lacks)
    old, new = random_bytes(4 * CHUNK, seed=1), random_bytes(4 * CHUNK, seed=2)
    origin.put("/a?secret", old)
    cache.get_range("/a?secret", "0-0")
    with origin.stalled("/a?secret", at_byte=CHUNK + 100):
        reader = cache.start_get("/a?secret")
        assert reader.read(CHUNK + 100) == old[:CHUNK + 100]
        origin.put("/a?secret", new)
    assert reader.read(CHUNK - 100) == old[CHUNK + 100:2 * CHUNK]
    with pytest.raises(Aborted):
        reader.read(1)
    assert cache.get("/a?secret").body == new
    assert 'the response to GET "/a" was cut off: the object changed at the origin' in cache.log()


@pytest.mark.parametrize("size", [1000, 3 * CHUNK])
@pytest.mark.parametrize("lacks", [(), ("range",)])
def test_a_broken_body_is_resumed(origin, cache, size, lacks):
    origin.lack(*lacks)
    body = random_bytes(size)
    origin.put("/a", body)
    origin.script("/a", origin.cut_after(size // 2), origin.cut_after(10))
    assert cache.get("/a").body == body
    response = cache.get("/a")
    assert (response.outcome, response.body) == ("hit", body)
    assert origin.requests()[-1].headers["Range"].endswith(f"-{size - 1}")


def outcome_of(reader):
    try:
        return reader.finish().status
    except Aborted:
        return "aborted"


@pytest.mark.parametrize("size", [1000, 3 * CHUNK])
@pytest.mark.parametrize("tag", [None, '"t"'])
def test_an_origin_that_overstates_its_length_stores_nothing(origin, cache, size, tag):
    origin.route("/a", Reply(200, bytes(size), {"Content-Length": size + 1, "ETag": tag}))
    readers = [cache.start_get("/a") for _ in range(5)]
    assert {outcome_of(reader) for reader in readers} <= {"aborted", 502}
    origin.route("/a", Reply(200, b"honest"))
    assert cache.get("/a").body == b"honest"


@pytest.mark.parametrize("claim", ["bytes 1-10/11", "bytes 0-9/5", "bytes 0-4/10", "junk", None])
def test_a_false_content_range_is_not_believed(origin, cache, claim):
    def lie(request):
        if "Range" in request.headers:
            return Reply(206, b"wrongbytes", {"Content-Range": claim, "ETag": '"t"'})
        return Reply(200, b"0123456789", {"ETag": '"t"'})
    origin.route("/a", lie)
    assert [cache.get("/a").body for _ in range(2)] == [b"0123456789"] * 2


def test_other_bytes_than_were_asked_for_are_not_used(origin, cache):
    body = random_bytes(3 * CHUNK)
    origin.put("/a", body)
    cache.get_range("/a", "0-0")
    first_chunk = {"Content-Range": f"bytes 0-{CHUNK - 1}/{len(body)}", "ETag": '"v1"'}
    origin.script("/a", Reply(206, body[:CHUNK], first_chunk))
    assert cache.get_range("/a", f"{CHUNK}-{CHUNK + 9}").body == body[CHUNK:CHUNK + 10]
    assert cache.get("/a").body == body


def test_uncacheable_responses_are_neither_shared_nor_serialised(origin, cache):
    origin.route("/me", lambda request: Reply(
        200, request.headers["Who"].encode(), {"Cache-Control": "private"}))
    with origin.stalled("/me", at_byte=0) as bodies:
        readers = [cache.start_get("/me", {"Who": who}) for who in range(10)]
        bodies.wait_until_asked(10)
    assert [reader.finish().body for reader in readers] == [b"%d" % who for who in range(10)]
    with origin.stalled("/me") as heads:
        readers = [cache.start_get("/me", {"Who": who}) for who in range(10)]
        heads.wait_until_asked(10)
    assert [reader.finish().body for reader in readers] == [b"%d" % who for who in range(10)]


def test_a_large_uncacheable_object_is_served_whole_and_in_part(origin, cache):
    body = random_bytes(5 * MiB)
    origin.put("/a", body, {"Cache-Control": "no-store"})
    assert cache.get("/a").body == body
    assert cache.get_range("/a", "70000-70009").body == body[70000:70010]
    assert cache.get_range("/a", "-5000000").body == body[-5000000:]
    assert cache.stats()["engine"]["admissions"] == 0


def test_a_dead_origin_fails_misses_while_hits_go_on(origin, cache):
    origin.put("/warm", b"body")
    origin.put("/half", bytes(2 * CHUNK))
    cache.get("/warm")
    cache.get_range("/half", "0-0")
    origin.stop()
    readers = [cache.start_get(target) for target in ("/cold", "/cold", "/half")]
    assert [reader.finish().status for reader in readers] == [502] * 3
    assert cache.get("/warm").outcome == cache.get_range("/half", "0-9").outcome == "hit"


def test_an_origin_that_stalls_hangs_no_waiter(origin, start_cache):
    cache = start_cache(origin_timeout="300ms")
    origin.put("/a", bytes(3 * CHUNK))
    with origin.stalled("/a"):
        readers = [cache.start_get("/a") for _ in range(5)]
        assert [outcome_of(reader) for reader in readers] == [504] * 5
    with origin.stalled("/a", at_byte=CHUNK + 1):
        readers = [cache.start_get("/a") for _ in range(5)]
        assert {outcome_of(reader) for reader in readers} <= {"aborted", 504}
    assert cache.restart(origin_timeout=None).get("/a").body == bytes(3 * CHUNK)


def test_an_error_for_a_missing_chunk_is_the_origins_own(origin, start_cache):
    cache = start_cache(origin_retries=0)
    origin.put("/a", bytes(2 * CHUNK))
    cache.get_range("/a", "0-0")
    origin.route("/a", Reply(503, b"slow down"))
    response = cache.get("/a")
    assert (response.status, response.body) == (503, b"slow down")
