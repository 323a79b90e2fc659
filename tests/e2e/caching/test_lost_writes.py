"""A write whose answer was lost, and a restart before the origin has carried it out."""

import pytest
from harness import Reply, wait_until
from harness.clock import FakeClock


def lose_a_write(origin, cache):
    origin.put("/a", b"old")
    origin.script("/a", Reply(504))
    assert cache.post("/a", b"new").status == 504


@pytest.mark.parametrize("crash", [False, True])
def test_the_key_stays_out_after_a_restart(origin, cache, crash):
    lose_a_write(origin, cache)
    origin.put("/b", b"other")
    if crash:
        wait_until(lambda: cache.stats()["engine"]["flash_writes"], "the note to be written")
        cache.kill()
    cache.restart()
    assert [cache.get("/a").outcome for _ in range(2)] == ["bypass", "bypass"]
    assert [cache.get("/b").outcome for _ in range(2)] == ["uri-miss", "hit"]
    origin.put("/a", b"new")
    assert cache.get("/a").body == b"new"


def test_the_key_stays_out_when_the_stop_cut_the_write_off(origin, start_cache):
    cache = start_cache(shutdown_timeout="0")
    origin.put("/a", b"old")
    with origin.stalled("/a", method="POST") as write:
        writer = cache.start_request("POST", "/a", body=b"new")
        write.wait_until_asked()
        cache.restart()
        writer.close()
        assert [cache.get("/a").outcome for _ in range(2)] == ["bypass", "bypass"]


def test_the_key_is_stored_again_once_the_minute_is_over(origin, start_cache, tmp_path):
    clock = FakeClock(tmp_path)
    cache = start_cache(env=clock.env)
    lose_a_write(origin, cache)
    assert cache.restart().get("/a").outcome == "bypass"
    clock.set("+61")
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
    assert cache.restart().purge("/a").status == 200
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
