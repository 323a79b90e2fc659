"""Small ranges of large objects are fetched and stored in blocks."""

import random

import pytest
from harness import GiB, KiB, MiB, Pattern, random_bytes

BLOCK = 32 * KiB


def read(cache, target, body, first, size):
    response = cache.get_range(target, f"{first}-{first + size - 1}")
    assert (response.status, response.body == body[first:first + size]) == (206, True)
    return response.outcome


def test_scattered_reads_fetch_little_and_outlast_a_crash(origin, start_either):
    cache, body = start_either(), Pattern(8 * GiB)
    origin.put("/b/big", body)
    firsts = random.Random(1).sample(range(8 * GiB - MiB), 40)
    assert "hit" not in {read(cache, "/b/big", body, first, 16 * KiB) for first in firsts}
    assert len(origin.requests()) == 40 and origin.bytes_sent() <= 40 * 2 * BLOCK
    assert not any(cache.stats()["guesses"].values())
    assert cache.admin.get("/inspect?path=/b/big").json()["stored_bytes"] == origin.bytes_sent()
    cache.wait_until_durable()
    cache.kill()
    cache.restart()
    assert {read(cache, "/b/big", body, first, 16 * KiB) for first in firsts} == {"hit"}


@pytest.mark.parametrize("size", [BLOCK + 1, 500_000, 3 * MiB + 5])
def test_any_mix_of_ranges_is_exact_and_stays_stored(origin, start_either, size):
    cache, body, rng = start_either(), random_bytes(size), random.Random(size)
    origin.put("/b/o", body)
    for _ in range(40):
        first = rng.choice([rng.randrange(size), rng.randrange(size) // BLOCK * BLOCK])
        length = min(rng.choice([1, 5000, BLOCK, 100_000, MiB + 7]), size - first)
        read(cache, "/b/o", body, first, length)
        assert read(cache, "/b/o", body, first, length) == "hit"
    assert cache.get_range("/b/o", "-9").body == body[-9:]
    assert cache.get("/b/o").body == body
    assert cache.get("/b/o").outcome == "hit"


def test_readers_of_one_block_share_its_fetch(origin, start_either):
    cache, body = start_either(), random_bytes(4 * MiB)
    origin.put("/b/o", body)
    read(cache, "/b/o", body, 0, 10)
    with origin.stalled("/b/o") as fetch:
        readers = [cache.start_get("/b/o", {"Range": f"bytes={MiB + n}-{MiB + 99}"})
                   for n in range(8)]
        fetch.wait_until_asked()
    assert [reader.finish().body for reader in readers] == [body[MiB + n:MiB + 100]
                                                            for n in range(8)]
    assert origin.bytes_sent() == 2 * BLOCK


def test_blocks_of_an_older_version_are_never_served(origin, start_either):
    cache, old, new = start_either(), random_bytes(2 * MiB, 1), random_bytes(2 * MiB, 2)
    origin.put("/b/o", old)
    read(cache, "/b/o", old, 100, 100)
    origin.put("/b/o", new)
    read(cache, "/b/o", new, 0, 2 * BLOCK)
    assert read(cache, "/b/o", new, 100, 100) == "hit"
    origin.put("/b/o", old)
    assert cache.purge("/b/o").status == 200
    assert read(cache, "/b/o", old, 100, 100) == "uri-miss"


@pytest.mark.parametrize("prefetch", ["auto", "off"])
def test_a_region_that_is_read_piece_by_piece_becomes_a_chunk(origin, start_either, prefetch):
    cache, body = start_either(prefetch=prefetch, ram_size=0), random_bytes(4 * MiB)
    origin.put("/b/o", body)
    for block in reversed(range(32)):
        read(cache, "/b/o", body, MiB + block * BLOCK, BLOCK)
    assert len(origin.requests()) == (17 if prefetch == "auto" else 32)
    assert cache.admin.get("/inspect?path=/b/o").json()["stored_chunks"] == 1
    cache.wait_until_written()
    before = cache.stats()["engine"]["flash_reads"]
    assert read(cache, "/b/o", body, MiB, MiB) == "hit"
    assert cache.stats()["engine"]["flash_reads"] - before == 2


def test_a_chunk_within_a_range_is_stored_once_and_whole(origin, start_either):
    cache, body = start_either(), random_bytes(8 * MiB)
    origin.put("/b/o", body)
    read(cache, "/b/o", body, MiB - 10, MiB + 20)
    assert origin.bytes_sent() == MiB + 2 * BLOCK
    cache.wait_until_written()
    assert cache.stats()["engine"]["records"] == 4
    assert read(cache, "/b/o", body, MiB - 10, MiB + 20) == "hit"


def test_the_runs_of_a_longer_range_part_between_chunks(origin, start_either):
    cache, body = start_either(), random_bytes(8 * MiB)
    origin.put("/b/o", body)
    read(cache, "/b/o", body, 0, 10)
    read(cache, "/b/o", body, 2 * MiB - 10, 3 * MiB + 20)
    cache.wait_until_written()
    assert cache.stats()["engine"]["records"] == 1 + 3 + 3


def test_a_small_object_that_is_then_read_whole_becomes_one_record(origin, start_either):
    cache, body = start_either(), random_bytes(500_000)
    origin.put("/b/o", body)
    read(cache, "/b/o", body, 100_000, 10)
    assert cache.get("/b/o").body == body
    seen = cache.admin.get("/inspect?path=/b/o").json()
    assert (seen["chunks"], seen["stored_bytes"]) == (0, len(body))


def test_blocks_can_be_turned_off_or_resized_over_a_restart(origin, start_either):
    cache, body = start_either(), random_bytes(4 * MiB)
    origin.put("/b/o", body)
    read(cache, "/b/o", body, 3 * BLOCK, 10)
    for flag, sent in ("8KiB", 8 * KiB), (0, MiB):
        cache.restart(block_size=flag)
        read(cache, "/b/o", body, 3 * 8 * KiB + (0 if flag else 5 * BLOCK), 10)
        assert origin.requests()[-1].sent == sent


def test_a_total_that_is_one_too_large_cuts_no_small_object_off(origin, start_cache):
    def overstate(request):
        reply = origin.site.answer(request)
        if reply.status == 206:
            reply.headers["Content-Range"] = f"bytes {reply.span[0]}-{reply.span[-1]}/100001"
        return reply

    cache, body = start_cache(cache_size="2GiB"), random_bytes(100_000)
    origin.put("/o", body)
    origin.route("/o", overstate)
    read(cache, "/o", body, 0, 10)
    assert cache.get_range("/o", "0-").body == body


def test_a_range_of_a_whole_small_object_needs_no_other_checksum(origin, start_either):
    cache, headers = start_either(), {"Range": "bytes=0-99999", "x-amz-checksum-mode": "ENABLED"}
    origin.put("/b/o", random_bytes(100_000))
    assert [cache.get("/b/o", headers).outcome for _ in range(2)] == ["uri-miss", "hit"]
