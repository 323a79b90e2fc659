"""Hosts that deny, lack or run out of something, and whose clocks jump."""

import os
import pathlib
import re
import resource

import pytest
from harness import MiB, Pattern, Varved, run
from harness.clock import FakeClock
from harness.stock import Stock
from harness.varved import WITHOUT_IO_URING


def does_all_of_its_work(origin, cache, large_bytes=3 * MiB):
    """Fills, flash hits, writes, purges and recovery; and reclaim, given enough bytes."""
    large = Pattern(large_bytes)
    origin.put("/large", large)
    assert cache.get("/large").body == large[:]
    stock = Stock(origin).warm(cache)
    stock.replace(cache)
    stock.warm(cache)
    cache.kill()
    assert stock.all_hit(cache.start())
    engine = cache.stats()["engine"]
    assert engine["flash_hits"] > 0 and engine["io_errors"] == engine["checksum_failures"] == 0


def test_without_io_uring_it_says_so_once(origin, start_cache):
    cache = start_cache(launcher=WITHOUT_IO_URING)
    does_all_of_its_work(origin, cache, 70 * MiB)
    assert cache.log().count("using epoll and a thread pool") == 1


def test_with_little_lockable_memory(origin, start_cache):
    # Root may lock any amount unless it gives up the right to.
    plain = ["setpriv", "--bounding-set=-ipc_lock"] if os.geteuid() == 0 else []
    does_all_of_its_work(origin, start_cache(launcher=[*plain, "prlimit", "--memlock=65536"]))


def test_without_o_direct(origin, mounts, start_cache):
    mounts.mount("-t", "ramfs", "none")
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point)
    does_all_of_its_work(origin, cache)
    assert cache.log().count("has no O_DIRECT") == 1


@pytest.mark.parametrize("sector_bytes", [512, 4096])
def test_on_either_sector_size(origin, mounts, start_cache, sector_bytes):
    mounts.mount_ext4(sector_bytes)
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point)
    does_all_of_its_work(origin, cache)
    assert "O_DIRECT" not in cache.log()


def test_with_few_descriptors_from_the_start(origin, start_cache):
    cache = start_cache(launcher=["prlimit", "--nofile=128"])
    does_all_of_its_work(origin, cache)
    assert "the limit on open files is 128" in cache.log()


@pytest.mark.parametrize("check_config", [False, True])
def test_too_many_workers_for_the_descriptors_are_refused(tmp_path, origin, check_config):
    cache = Varved(tmp_path, origin.url, launcher=["prlimit", "--nofile=128"], threads=32,
                   check_config=check_config)
    start = run(*cache.command())
    assert start.returncode == 1
    assert "--threads=32 needs at least 192 open files, but the limit is 128" in start.stderr


def test_with_no_descriptor_left_hits_and_purges_go_on_and_misses_fail_visibly(origin, start_cache):
    cache = start_cache(threads=1, ram_size=0, origin_retries=0)
    stock = Stock(origin).warm(cache)
    origin.put("/new", b"new")
    cache.restart()  # So that it has no connection to the origin.
    with cache.connect() as client, cache.admin.connect() as admin:
        client.request("GET", "/0"), admin.request("GET", "/healthz")
        limits = resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        assert client.request("GET", "/3").body == stock.bodies["/3"]
        assert client.request("GET", "/new").status == 502
        assert admin.request("POST", "/purge?path=/0").status == 200
        assert admin.request("GET", "/metrics").status == 200
        resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, limits)
        assert client.request("GET", "/new").body == b"new"
    cache.kill()
    assert cache.start().get("/0").outcome == "uri-miss"


@pytest.mark.parametrize("offset", ["+20y", "-2h"])
def test_a_clock_jump_costs_one_revalidation_and_no_connection(origin, start_cache, tmp_path,
                                                               offset):
    clock = FakeClock(tmp_path)
    cache = start_cache(env=clock.env, default_ttl="1h")
    stock = Stock(origin).warm(cache)
    origin.put("/slow", b"slow")
    with cache.connect() as idle:
        with origin.stalled("/slow") as fill:
            reader = cache.start_get("/slow")
            fill.wait_until_asked()
            clock.set(offset)
            assert set(stock.read(cache)) == {"stale"}
        assert reader.finish().body == idle.request("GET", "/slow").body == b"slow"
    assert stock.all_hit(cache)
    stock.replace(cache)
    stock.warm(cache)
    cache.kill()
    clock.set("+0")
    outcomes = stock.read(cache.start())
    assert outcomes["stale"] >= 4 and set(outcomes) <= {"stale", "hit"}
    assert stock.all_hit(cache)


def test_the_descriptor_table_has_its_size_from_the_start(cache):
    status = pathlib.Path(f"/proc/{cache.process.pid}/status").read_text()
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    assert int(re.search(r"FDSize:\s+(\d+)", status)[1]) >= min(limit, 65536)


def test_a_flash_hit_does_not_write_an_access_time(origin, start_cache):
    cache = start_cache(ram_size=0)
    origin.put("/a", b"body")
    cache.get("/a")
    cache.wait_until_durable()
    segments = cache.flags["cache_dir"] / "varve.segments"
    os.utime(segments, (0, segments.stat().st_mtime))
    assert cache.get("/a").outcome == "hit"
    assert cache.stats()["engine"]["flash_hits"] == 1
    assert segments.stat().st_atime == 0
