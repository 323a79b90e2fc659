"""What Varve fetches before it is asked: ahead of runs, with a HEAD, and behind a file's tail."""

import struct

import pytest
from harness import KiB, MiB, Pattern, Reply, random_bytes
from harness.varved import AWS_KEYS


def guessed(cache, kind):
    guesses = cache.stats()["guesses"]
    return [guesses[f"{kind}_{fate}_bytes"] for fate in ("fetched", "used", "wasted")]


def read_in_turn(cache, target, body, step, end, start=0):
    for first in range(start, end, step):
        last = min(first + step, end)
        assert cache.get_range(target, f"{first}-{last - 1}").body == body[first:last]


def parquet(footer_bytes, seed=0):
    return random_bytes(2 * MiB + seed, seed) + struct.pack("<I", footer_bytes) + b"PAR1"


def read_footer(cache, target, body):
    size, tail = len(body), cache.get_range(target, "-8").body
    first = size - 8 - struct.unpack("<I4s", tail)[0]
    cache.wait_until_written()
    footer = cache.get_range(target, f"{first}-{size - 9}")
    assert footer.body + tail == body[first:]
    return footer.outcome


def methods(origin, target):
    return [request.method for request in origin.requests(target)]


def teach_head_then_get(origin, cache, folder="/b"):
    for n in range(3):
        origin.put(f"{folder}/taught{n}", b"body")
        cache.head(f"{folder}/taught{n}")
        cache.get(f"{folder}/taught{n}")


@pytest.mark.parametrize("step", [64 * KiB, 1_000_000, MiB])
def test_a_run_is_followed_across_connections(origin, start_either, step):
    cache, body = start_either(write_queue_size="256MiB"), Pattern(24 * MiB + 5)
    origin.put("/b/o", body)
    read_in_turn(cache, "/b/o", body, step, len(body))
    assert origin.bytes_sent() <= len(body) + MiB
    assert len(origin.requests()) <= (14 if step >= 1_000_000 else 18)
    fetched, used, wasted = guessed(cache, "run")
    assert fetched >= 20 * MiB and used >= fetched - MiB and wasted == 0


def test_small_ranges_in_turn_take_whole_chunks(origin, start_either):
    cache = start_either()
    for n, requests in enumerate([3, 3, 2, 2, 2, 2]):
        body = random_bytes(900 * KiB, n)
        origin.put(f"/b/{n}", body)
        read_in_turn(cache, f"/b/{n}", body, 32 * KiB, len(body))
        assert len(origin.requests(f"/b/{n}")) == requests


def test_a_signed_link_is_used_no_more_often_than_its_client_uses_it(origin, start_cache):
    cache, body = start_cache(cache_size="2GiB"), Pattern(20 * MiB)
    origin.put("/o?sig=1", body)
    read_in_turn(cache, "/o?sig=1", body, MiB, 5 * MiB)
    assert [request.sent for request in origin.requests()] == [MiB] * 5


def test_short_runs_stop_being_fetched_ahead(origin, start_either):
    cache, body = start_either(), Pattern(400 * MiB)
    origin.put("/b/o", body)
    fetched = []
    for start in range(0, 400 * MiB, 40 * MiB):
        read_in_turn(cache, "/b/o", body, 100 * KiB, start + 400 * KiB, start)
        fetched.append(guessed(cache, "run")[0])
    assert 0 < fetched[3] == fetched[-1]


@pytest.mark.parametrize("refusal", [403, 416, 429, 500, None])
def test_a_failed_guess_costs_the_client_nothing(origin, start_either, refusal):
    cache, body = start_either(origin_retries=0), random_bytes(6 * MiB)
    origin.put("/b/o", body)

    def answer(request):
        first, last = map(int, request.headers["Range"].removeprefix("bytes=").split("-"))
        if last - first >= MiB:
            return refusal and Reply(refusal)
        return origin.site.answer(request)

    origin.route("/b/o", answer)
    read_in_turn(cache, "/b/o", body, MiB, len(body))
    assert guessed(cache, "run")[0] > 0


def test_a_write_in_the_middle_of_a_run_ends_what_was_fetched_ahead(origin, start_cache):
    cache, old, new = start_cache(cache_size="2GiB"), Pattern(9 * MiB), random_bytes(9 * MiB)
    origin.put("/o", old)
    with origin.stalled("/o", at_byte=3 * MiB + 10) as guess:
        read_in_turn(cache, "/o", old, MiB, 3 * MiB)
        guess.wait_until_asked()
        assert cache.put("/o", new).status == 201
    read_in_turn(cache, "/o", new, MiB, 9 * MiB, start=3 * MiB)


def test_a_crash_in_the_middle_of_a_guess_leaves_no_wrong_byte(origin, start_either):
    cache, body = start_either(), random_bytes(9 * MiB)
    origin.put("/b/o", body)
    with origin.stalled("/b/o", at_byte=4 * MiB + 10) as guess:
        read_in_turn(cache, "/b/o", body, MiB, 3 * MiB)
        guess.wait_until_asked()
        cache.kill()
    assert cache.restart().get("/b/o").body == body


def test_a_head_brings_the_body_where_gets_have_followed(origin, start_either):
    cache = start_either()
    for n in range(10):
        body = random_bytes(100_000 * n or 1, n)
        origin.put(f"/b/{n}", body, {"X-Note": n})
        head = cache.head(f"/b/{n}")
        assert (head.headers["Content-Length"], head.headers["X-Note"]) == (str(len(body)), str(n))
        assert cache.get(f"/b/{n}").body == body
        assert methods(origin, f"/b/{n}") == (["HEAD", "GET"] if n < 2 else ["GET"])
    assert guessed(cache, "head_body") == [4_400_000, 4_400_000, 0]
    assert 'varve_guesses_used_bytes_total{kind="head_body"} 4400000' in \
        cache.admin.get("/metrics").body.decode()


def test_an_inventory_fetches_next_to_nothing(origin, start_either):
    cache = start_either()
    teach_head_then_get(origin, cache)
    for n in range(40):
        origin.put(f"/b/{n}", b"body")
        origin.put(f"/other/{n}", b"body")
        assert cache.head(f"/b/{n}").status == cache.head(f"/other/{n}").status == 200
    assert [m for n in range(40) for m in methods(origin, f"/b/{n}")].count("GET") == 4
    assert {m for n in range(40) for m in methods(origin, f"/other/{n}")} == {"HEAD"}


@pytest.mark.parametrize("to_get", [
    Reply(403), Reply(500), Reply(200, b"12345", {"Content-Length": None}),
    Reply(200, b"12345", {"Cache-Control": "no-store"})])
def test_a_head_gets_its_own_answer_if_the_get_is_of_no_use(origin, start_either, to_get):
    cache = start_either(origin_retries=0)
    teach_head_then_get(origin, cache)
    origin.put("/b/o", b"12345")
    origin.script("/b/o", to_get)
    head = cache.head("/b/o")
    assert (head.status, head.headers["Content-Length"]) == (200, "5")
    assert methods(origin, "/b/o") == ["GET", "HEAD"]


def test_a_head_gets_its_own_answer_if_the_origin_hangs_up_on_the_get(origin, start_either):
    cache = start_either(origin_retries=0)
    teach_head_then_get(origin, cache)
    origin.route("/b/o", lambda request: Reply(200) if request.method == "HEAD" else None)
    assert cache.head("/b/o").status == 200


def test_a_large_body_is_not_fetched_for_a_head(origin, start_either):
    cache = start_either()
    teach_head_then_get(origin, cache)
    origin.put("/b/large", Pattern(500 * MiB))
    with origin.stalled("/b/large", at_byte=KiB):
        assert cache.head("/b/large").headers["Content-Length"] == str(500 * MiB)
        cache.wait_until_written()
    assert guessed(cache, "head_body")[2] == 4 * MiB
    assert cache.head("/b/absent").status == 404
    assert methods(origin, "/b/large") == ["GET"]


def test_a_link_that_may_work_once_is_not_spent_on_a_head(origin, cache):
    teach_head_then_get(origin, cache)
    for target, headers in ("/b/a?token=1", {}), ("/b/c", {"Cookie": "a=b"}):
        origin.put(target, b"body")
        cache.head(target, headers)
        assert methods(origin, target) == ["HEAD"]


def test_a_footer_is_fetched_by_its_stated_length(origin, start_either):
    cache, body = start_either(), parquet(300_000)
    origin.put("/b/a.parquet", body)
    assert read_footer(cache, "/b/a.parquet", body) == "hit"
    assert origin.bytes_sent() < 300_000 + 64 * KiB


@pytest.mark.parametrize("head_first", [False, True])
def test_later_footers_come_with_the_first_request(origin, start_either, head_first):
    cache = start_either()
    for n in range(6):
        target, body = f"/b/{n}.parquet", parquet(100_000 + 1000 * n, n)
        origin.put(target, body)
        if head_first:
            assert cache.head(target).headers["Content-Length"] == str(len(body))
        read_footer(cache, target, body)
        assert len(origin.requests(target)) == (1 if n >= 2 else 2 + head_first)
        assert origin.bytes_sent(target) < 170_000


def test_short_reads_that_prove_not_to_be_tails_stop_being_widened(origin, start_either):
    cache = start_either()
    for n in range(20):
        body = parquet(500_000, n)
        origin.put(f"/b/{n}.parquet", body)
        if n < 3:
            read_footer(cache, f"/b/{n}.parquet", body)
        else:
            assert cache.get_range(f"/b/{n}.parquet", f"{MiB}-{MiB + 15}").body == body[MiB:][:16]
    widened = [n for n in range(3, 20) if origin.bytes_sent(f"/b/{n}.parquet") > 32 * KiB]
    assert widened == [3, 4, 5, 6] and guessed(cache, "footer")[2] >= 4 * 500_000


def test_prefetch_off_fetches_only_what_is_asked_for(origin, start_either):
    cache, body = start_either(prefetch="off"), parquet(300_000)
    teach_head_then_get(origin, cache)
    origin.put("/b/o", body)
    assert read_footer(cache, "/b/o", body) == "partial"
    read_in_turn(cache, "/b/o", body, 32 * KiB, 320 * KiB)
    assert len(origin.requests()) == 6 + 2 + 10
    assert not any(cache.stats()["guesses"].values())


def test_the_first_read_of_a_guess_is_no_hit_for_eviction(origin, start_cache):
    """Objects that are read once must not be written again, as those with a hit would be."""
    cache = start_cache(ram_size=0)
    for n in range(60):
        origin.put(f"/{n}", Pattern(2 * MiB))
        cache.head(f"/{n}")
        cache.wait_until_written()
        cache.get(f"/{n}")
    cache.wait_until_written()
    engine = cache.stats()["engine"]
    assert guessed(cache, "head_body")[1] >= 100 * MiB and engine["reclaimed_segments"] > 0
    assert engine["reinserted_bytes"] < MiB and engine["relinked_segments"] == 0


def test_long_reads_that_are_abandoned_stop_being_fetched_far_ahead(origin, start_cache):
    cache = start_cache(origin_type="s3", env=AWS_KEYS, public_read="*", read_ahead="1536KiB")
    asked = []
    for n in range(6):
        origin.put(f"/b/{n}", Pattern(100 * MiB))
        with origin.stalled(f"/b/{n}", at_byte=10):
            download = cache.start_get(f"/b/{n}")
            download.read(10)
            asked.append(cache.stats()["cache"]["fill_buffer_bytes"])
            download.connection.reset()
        cache.wait_until_written()
    assert min(asked[:4]) >= 640 * KiB and max(asked[4:]) <= 256 * KiB
