"""Reading objects: sizes, ranges, conditions and HEAD, cold and warm."""

import pytest
from harness import KiB, MiB, Pattern, Reply, random_bytes

CHUNK = 32 * KiB  # What the smallest store allows.


def test_every_size_is_a_miss_and_then_a_hit(origin, cache):
    for size in (0, 1, 4 * KiB, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK, 5 * MiB + 7):
        body = random_bytes(size, seed=size)
        origin.put(f"/{size}", body, {"Content-Type": "a/b"})
        for outcome in ("uri-miss", "hit"):
            response = cache.get(f"/{size}")
            assert (response.status, response.outcome) == (200, outcome)
            assert response.body == body
            assert response.headers["Content-Length"] == str(size)
            assert response.headers["Content-Type"] == "a/b"
            assert "Content-Range" not in response.headers
        assert origin.bytes_sent(f"/{size}") == size


@pytest.mark.parametrize("size", [1000, 4 * CHUNK + 10])
def test_ranges_are_exact(origin, cache, size):
    body = random_bytes(size)
    edges = [edge for edge in (0, 1, CHUNK - 1, CHUNK, CHUNK + 1, size - 1) if edge < size]
    cases = {f"{a}-{b}": range(a, b + 1) for a in edges for b in edges if a <= b}
    cases |= {f"{a}-": range(a, size) for a in edges}
    cases |= {f"-{a}": range(size - a, size) for a in edges if a}
    cases |= {"5-99999999999": range(5, size), "-99999999999": range(size)}
    for spec, span in cases.items():
        origin.put(f"/{spec}", body)
        for outcome in ("uri-miss", "hit"):
            response = cache.get_range(f"/{spec}", spec)
            assert (response.status, response.outcome) == (206, outcome), spec
            assert response.body == body[span.start:span.stop], spec
            assert response.headers["Content-Range"] == f"bytes {span[0]}-{span[-1]}/{size}"


def test_odd_ranges(origin, cache):
    cases = [(10, "10-", 416), (10, "9999999-", 416), (10, "-0", 416), (0, "0-", 416),
             (10, "5-4", 200), (10, "x", 200), (0, "-5", 200)]
    for size, spec, status in cases:
        origin.put(f"/{spec}", bytes(size))
        for _ in ("cold", "warm"):
            response = cache.get_range(f"/{spec}", spec)
            assert response.status == status, spec
            if status == 416:
                assert response.headers["Content-Range"] == f"bytes */{size}"
            assert cache.get(f"/{spec}").body == bytes(size)


def test_a_ranged_miss_fetches_the_chunks_it_touches(origin, cache):
    body = Pattern(10_000_000_000)
    origin.put("/big", body)
    assert cache.get_range("/big", "0-99").body == body[:100]
    far = 100_000 * CHUNK
    response = cache.get_range("/big", f"{far - 1}-{far + CHUNK}")
    assert (response.outcome, response.body) == ("partial", body[far - 1:far + CHUNK + 1])
    assert [(r.headers["Range"], r.headers["If-Match"]) for r in origin.requests()] == [
        (f"bytes=0-{CHUNK - 1}", None), (f"bytes={far - CHUNK}-{far + 2 * CHUNK - 1}", '"v1"')]


def test_only_the_gaps_of_a_partly_cached_object_are_fetched(origin, cache):
    body = random_bytes(8 * CHUNK)
    origin.put("/a", body)
    for chunk in (0, 3, 7):
        cache.get_range("/a", f"{chunk * CHUNK}-{chunk * CHUNK}")
    response = cache.get("/a")
    assert (response.outcome, response.body) == ("partial", body)
    assert (len(origin.requests()), origin.bytes_sent()) == (5, len(body))
    assert cache.get("/a").outcome == "hit"


def test_chunks_of_an_earlier_version_make_no_hit(origin, cache):
    origin.put("/a", random_bytes(4 * CHUNK, seed=1))
    cache.get("/a")
    new = random_bytes(4 * CHUNK, seed=2)
    cache.put("/a", new)
    cache.get_range("/a", "0-0")
    response = cache.get("/a")
    assert (response.outcome, response.body) == ("partial", new)


def test_a_cold_head_fetches_no_body(origin, cache):
    origin.put("/a", bytes(MiB))
    for outcome in ("uri-miss", "hit"):
        response = cache.head("/a")
        assert (response.status, response.outcome) == (200, outcome)
        assert (response.headers["Content-Length"], response.headers["ETag"]) == (str(MiB), '"v1"')
    assert origin.bytes_sent() == 0
    assert cache.get("/a").body == bytes(MiB)
    assert (cache.get("/a").outcome, cache.head("/a").outcome) == ("hit", "hit")


def test_conditions_are_answered_cold_and_warm(origin, cache):
    cases = [({"If-None-Match": '"t"'}, 304), ({"If-None-Match": '"x"'}, 200),
             ({"If-Match": '"x"'}, 412), ({"If-Match": '"t"', "Range": "bytes=1-"}, 206),
             ({"If-Modified-Since": "Fri, 01 Jan 2038 00:00:00 GMT"}, 304),
             ({"If-Range": '"x"', "Range": f"bytes={2 * CHUNK}-"}, 200)]
    body = random_bytes(3 * CHUNK)
    for number, (headers, status) in enumerate(cases):
        origin.put(f"/{number}", body, {"ETag": '"t"'})
        for _ in ("cold", "warm"):
            response = cache.get(f"/{number}", headers)
            assert response.status == status, headers
            assert status != 200 or response.body == body


def test_targets_are_never_normalised(origin, cache):
    targets = ["/a%20b", "/a+b", "/100%25", "/x//y", "/x/y", "/x/./y", "/x/../y", "/x/y?", "/x/y?a"]
    for target in targets:
        origin.put(target, target.encode())
    for outcome in ("uri-miss", "hit"):
        for target in targets:
            response = cache.get(target)
            assert (response.outcome, response.body) == (outcome, target.encode())


def test_a_coded_body_is_kept_as_it_is(origin, cache):
    origin.put("/a", b"not even gzip", {"Content-Encoding": "gzip"})
    for accepted in ("identity", "gzip", "br"):
        response = cache.get("/a", {"Accept-Encoding": accepted})
        assert (response.body, response.headers["Content-Encoding"]) == (b"not even gzip", "gzip")


def test_a_head_too_large_to_store_is_still_served(origin, cache):
    headers = {f"X-{number}": "x" * 3000 for number in range(15)}
    origin.route("/a", Reply(200, b"body", headers))
    for _ in range(2):
        response = cache.get("/a")
        assert (response.outcome, response.body) == ("uri-miss", b"body")


def test_hits_write_nothing_and_a_small_flash_hit_is_one_read(origin, start_cache):
    cache = start_cache(ram_size=0)
    origin.put("/a", bytes(4 * KiB))
    cache.get("/a")
    cache.wait_until_written()
    before = cache.stats()["engine"]
    assert all(cache.get("/a").outcome == "hit" for _ in range(50))
    after = cache.stats()["engine"]
    assert after["flash_reads"] - before["flash_reads"] == 50
    assert after["admissions"] == before["admissions"] == 1
    assert after["flash_write_bytes"] == before["flash_write_bytes"]


def test_a_short_range_reads_little(origin, start_cache):
    cache = start_cache(cache_size="1GiB", ram_size=0)
    for size in (MiB, 3 * MiB):
        origin.put(f"/{size}", Pattern(size))
        cache.get(f"/{size}")
        cache.wait_until_written()
        before = cache.stats()["engine"]["flash_read_bytes"]
        assert cache.get_range(f"/{size}", "900000-900099").body == Pattern(size)[900000:900100]
        assert cache.stats()["engine"]["flash_read_bytes"] - before < 256 * KiB
