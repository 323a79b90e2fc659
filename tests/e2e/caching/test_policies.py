"""The eviction flags in a running daemon."""

import time

from harness import KiB, MiB, random_bytes

BODY = random_bytes(30 * KiB)


def read_all(origin, cache, paths):
    """Gives the outcomes."""
    outcomes = []
    for path in paths:
        origin.put(path, BODY)
        response = cache.get(path)
        assert response.body == BODY
        outcomes.append(response.outcome)
    cache.wait_until_written()
    return outcomes


def test_a_store_opens_warm_under_each_policy_in_turn(origin, start_cache):
    cache = start_cache(ram_size=0)
    paths = []
    for policy in ("sieve", "fifo", "s3fifo", "clock", "s3fifo-tuned"):
        fresh = [f"/{policy}/{number}" for number in range(20)]
        read_all(origin, cache, fresh)
        paths += fresh
        cache.restart(policy=policy)
        assert {cache.get(path).outcome for path in paths} == {"hit"}


def test_a_write_budget_keeps_objects_off_flash_and_serves_them_from_ram(origin, start_cache):
    started = time.monotonic()
    cache = start_cache(write_budget="10KiB/s", ram_size="4MiB")
    read_all(origin, cache, [f"/{number}" for number in range(300)])
    engine = cache.stats()["engine"]
    allowed = 10 * KiB * (time.monotonic() - started)
    assert engine["refused_admissions"] > 0
    # The writer reports its batches only once they are written.
    assert engine["flash_write_bytes"] < allowed + 2 * MiB
    assert cache.get("/299").outcome == "hit"
