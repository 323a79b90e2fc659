"""A fault that passes costs nothing afterwards, and one drive's fault stays with that drive."""

import contextlib
import os
import resource
import time

import pytest
from harness import KiB, wait_until
from harness.disks import unopenable
from harness.stock import Stock

# How long a read waits for a loading drive to record an erasure.
READ_WAIT_S = 2


@contextlib.contextmanager
def no_descriptors(cache):
    limits = resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        yield
    finally:
        resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, limits)


def fill_memtable(admin):
    """Writes more to each checkpoint than RocksDB keeps in memory, so that it needs new files."""
    for _ in range(200):
        assert admin.request("POST", "/purge?prefix=/" + "x" * 12 * KiB).status == 200


def held_up_load(cache):
    return unopenable(cache.folder / "store/varve.checkpoint/watermark")


def wait_until_loaded(cache):
    wait_until(lambda: cache.admin.get("/readyz").status == 200, "the index to load")


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_checkpoint_outlives_a_moment_without_descriptors(origin, cache, ending):
    stock = Stock(origin).warm(cache)
    with cache.admin.connect() as admin:
        admin.request("GET", "/healthz")
        with no_descriptors(cache):
            fill_memtable(admin)
            assert admin.request("GET", "/stats").json()["engine"]["failed_drives"] == 1
            assert admin.request("POST", "/purge?path=/0").status == 200
    if ending == "kill":
        cache.wait_until_durable()
        cache.kill()
    assert stock.read(cache.restart()) == {"hit": len(stock.bodies) - 1, "uri-miss": 1}


def test_so_does_a_store_that_is_loading(origin, cache):
    stock = Stock(origin).warm(cache)
    cache.kill()
    with contextlib.ExitStack() as shortage:
        with held_up_load(cache):
            cache.start(ready=False)
            shortage.enter_context(no_descriptors(cache))
        wait_until(lambda: "waits to load" in cache.log(), "the load to fail")
    wait_until_loaded(cache)
    assert stock.all_hit(cache)


def test_a_checkpoint_that_hangs_in_a_flush_holds_up_no_other(start_cache, tmp_path):
    cache = start_cache(extra_drives=f"{tmp_path}/second:64MiB")
    checkpoints = [cache.folder / "store/varve.checkpoint", tmp_path / "second/varve.checkpoint"]
    # Opening a named pipe blocks. RocksDB's own threads would all be taken by the first to flush.
    for number in range(1, 40):
        os.mkfifo(checkpoints[0] / f"{number:06}.sst")
    with cache.admin.connect() as admin:
        fill_memtable(admin)
    wait_until(lambda: list(checkpoints[1].glob("*.sst")), "the second drive to flush")
    cache.kill()


@pytest.mark.parametrize("crashes", [False, True])
@pytest.mark.parametrize("ram_size", [0, "8MiB"])
def test_what_clients_saw_while_the_index_loaded_holds(origin, start_cache, crashes, ram_size):
    cache = start_cache(ram_size=ram_size)
    stock = Stock(origin).warm(cache)
    cache.kill()
    origin.delete("/0")
    origin.put("/1", b"new")
    del stock.bodies["/0"], stock.bodies["/1"]
    with held_up_load(cache):
        cache.start(ready=False)
        began = time.monotonic()
        assert (cache.get("/0").status, cache.get("/1").body) == (404, b"new")
        if time.monotonic() - began >= READ_WAIT_S:
            # A read may have stopped waiting for a slow disk. A purge awaits all earlier erasures.
            assert cache.purge("/other").status == 200
        if crashes:
            cache.kill()
    if crashes:
        cache.start()
    wait_until_loaded(cache)
    assert (cache.get("/0").status, cache.get("/1").body) == (404, b"new")
    assert stock.all_hit(cache)
