"""Disks that are damaged, fail, fill up or hang. Clients get the origin's bytes throughout."""

import errno
import os
import shutil
import time

import pytest
from harness import KiB, MiB, random_bytes, wait_until
from harness.disks import flip_bit, unopenable
from harness.stock import Stock


def engine(cache):
    return cache.stats()["engine"]


def test_flipped_bits_are_counted_misses_and_logged_at_a_bounded_rate(origin, start_cache):
    cache = start_cache(ram_size=0)
    stock = Stock(origin, count=60).warm(cache)
    segments = cache.folder / "store" / "varve.segments"
    stored = segments.read_bytes()
    for body in stock.bodies.values():
        flip_bit(segments, stored.index(body[-50:]))
    began = time.monotonic()
    stock.read(cache)
    assert engine(cache)["checksum_failures"] >= len(stock.bodies)
    assert 1 <= cache.log().count("bad checksum") <= time.monotonic() - began + 1
    stock.warm(cache)


def garble(path):
    path.write_bytes(random_bytes(path.stat().st_size))


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def cut_short(path):
    os.truncate(path, 100 * KiB)


def empty(path):
    os.truncate(path, 0)


CHECKPOINT_FILES = ["*.log", "*.sst", "CURRENT", "MANIFEST-*", "OPTIONS-*", "watermark"]
DAMAGE = [
    *(("varve.segments", damage) for damage in (remove, cut_short, garble)),
    ("varve.checkpoint", remove),
    *((name, damage) for name in ["varve.manifest", "varve.roll"] for damage in (remove, garble)),
    *(("varve.manifest", damage) for damage in (empty, zero, halve)),
    *((f"varve.checkpoint/{name}", damage)
      for name in CHECKPOINT_FILES for damage in (remove, halve, garble)),
]


def test_no_damage_stops_a_start_or_brings_anything_back(origin, cache, tmp_path):
    stock = Stock(origin).warm(cache)
    stock.replace(cache.restart())  # The old values are in tables, and their erasure in the log.
    cache.kill()
    for pattern, damage in DAMAGE:
        print(pattern, damage.__name__)
        store = shutil.copytree(cache.folder / "store", tmp_path / "damaged")
        paths = list(store.glob(pattern))
        assert paths
        for path in paths:
            damage(path)
        assert stock.read(cache.start(cache_dir=store))["uri-miss"] >= 4
        assert engine(cache)["failed_drives"] == 0, cache.log()
        wait_until(lambda: stock.all_hit(cache))
        cache.kill()
        shutil.rmtree(store)


def test_segments_cut_short_while_it_runs(origin, start_cache):
    cache = start_cache(ram_size=0)
    stock = Stock(origin).warm(cache)
    empty(cache.folder / "store" / "varve.segments")
    stock.read(cache)
    assert engine(cache)["io_errors"] + engine(cache)["checksum_failures"] > 0
    stock.warm(cache)


def test_without_a_usable_disk_it_is_a_proxy_with_a_ram_tier(origin, cache):
    stock = Stock(origin).warm(cache)
    cache.kill()
    watermark = cache.folder / "store" / "varve.checkpoint" / "watermark"
    aside = watermark.rename(cache.folder / "aside")
    watermark.mkdir()
    stock.warm(cache.start())
    assert "is out of use" in cache.log() and engine(cache)["failed_drives"] == 1
    stock.replace(cache)
    stock.read(cache)
    cache.kill()
    watermark.rmdir()
    aside.rename(watermark)
    assert set(stock.read(cache.start())) == {"uri-miss"}


def test_it_serves_while_the_index_loads(origin, cache):
    stock = Stock(origin).warm(cache)
    cache.kill()
    with unopenable(cache.folder / "store" / "varve.checkpoint" / "watermark"):
        cache.start(ready=False)
        assert cache.admin.get("/readyz").status == 503 and engine(cache)["loading_drives"] == 1
        assert cache.get("/0").body == stock.bodies["/0"]
        assert cache.get("/0").outcome == "hit"
        stock.bodies["/1"] = b"new"
        assert cache.start_request("PUT", "/1", body=b"new").finish().status == 201
    wait_until(lambda: cache.admin.get("/readyz").status == 200)
    assert stock.read(cache) == {"hit": len(stock.bodies) - 1, "uri-miss": 1}


def test_a_delete_and_a_prefix_purge_do_not_wait_for_the_index(origin, cache):
    stock = Stock(origin).warm(cache)
    capacity_bytes = engine(cache)["capacity_bytes"]
    cache.kill()
    with unopenable(cache.folder / "store" / "varve.checkpoint" / "watermark"):
        cache.start(ready=False)
        assert cache.delete("/0").status == 204
        assert cache.admin.post("/purge?prefix=/").status == 200
        assert (engine(cache)["loading_drives"], engine(cache)["capacity_bytes"]) == (
            1, capacity_bytes)
        cache.kill()
    del stock.bodies["/0"]
    assert set(stock.read(cache.start())) == {"uri-miss"}


def test_a_write_made_while_the_index_loads_outlasts_a_crash(origin, cache):
    stock = Stock(origin).warm(cache)
    cache.kill()
    with unopenable(cache.folder / "store" / "varve.checkpoint" / "watermark"):
        cache.start(ready=False)
        stock.bodies["/1"] = b"new"
        assert cache.start_request("PUT", "/1", body=b"new").finish().status == 201
        cache.kill()
    assert stock.read(cache.start()) == {"hit": len(stock.bodies) - 1, "uri-miss": 1}


@pytest.fixture
def flaky_cache(mounts, start_cache, tmp_path):
    """Its segments lie in the flaky file of `mounts`, and it has no RAM tier."""
    store = tmp_path / "store"
    store.mkdir()
    (store / "varve.segments").symlink_to(mounts.mount_flaky_file())
    return start_cache(launcher=mounts.launcher, cache_dir=store, ram_size=0)


@pytest.mark.parametrize("number", [errno.EIO, errno.ENOSPC])
def test_failing_segments_are_misses_until_the_disk_is_well(origin, mounts, flaky_cache, number):
    cache = flaky_cache
    stock = Stock(origin).warm(cache)
    began = time.monotonic()
    (mounts.folder / "number").write_text(str(number))
    (mounts.folder / "number").rename(mounts.folder / "error")
    assert "hit" not in stock.read(cache)
    stock.replace(cache)
    wait_until(lambda: stock.read(cache) and engine(cache)["failed_drives"], "writes to fail")
    assert engine(cache)["io_errors"] >= len(stock.bodies)
    assert 1 <= cache.log().count(os.strerror(number)) <= time.monotonic() - began + 1

    (mounts.folder / "error").unlink()
    wait_until(lambda: stock.read(cache) and not engine(cache)["failed_drives"], "a good write")
    wait_until(lambda: stock.warm(cache).all_hit(cache))
    cache.kill()
    assert stock.all_hit(cache.start())


def test_a_read_that_hangs_is_a_miss(origin, mounts, flaky_cache):
    stock = Stock(origin, count=40).warm(flaky_cache)
    (mounts.folder / "hang").touch()
    try:
        readers = {target: flaky_cache.start_get(target) for target in stock.bodies}
        for target, reader in readers.items():
            assert reader.finish().body == stock.bodies[target]
        assert "did not answer in time" in flaky_cache.log()
        stock.replace(flaky_cache)
        stock.read(flaky_cache)
    finally:
        (mounts.folder / "hang").unlink()
    stock.warm(flaky_cache)


@pytest.mark.parametrize("restart_while_full", [False, True])
def test_a_full_disk(origin, mounts, start_cache, restart_while_full):
    mounts.mount("-t", "tmpfs", "-o", f"size={100 * MiB}", "none")
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point)
    stock = Stock(origin).warm(cache)
    filler = mounts.outside / "filler"

    def fill():
        with pytest.raises(OSError, match="No space"), open(filler, "ab", buffering=0) as file:
            while True:
                file.write(bytes(MiB))

    fill()
    # RocksDB's log still has the rest of its last block.
    wait_until(lambda: stock.replace(cache) or stock.read(cache) and engine(cache)["io_errors"])
    stock.replace(cache)
    assert "No space left on device" in cache.log() and engine(cache)["failed_drives"] == 1
    if restart_while_full:
        assert cache.stop() in (0, 1), cache.log()
        fill()
        stock.read(cache.start())
        stock.replace(cache)
        cache.kill()
        filler.unlink()
        stock.warm(cache.start())
    else:
        filler.unlink()
        wait_until(lambda: not engine(cache)["failed_drives"], "the checkpoint to be written")
        stock.warm(cache)
    cache.kill()
    assert stock.all_hit(cache.start())


def test_a_dead_file_system_refuses_writes_and_reads_go_on(origin, mounts, start_cache):
    mounts.mount_ext4()
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point / "store", ram_size=0)
    stock = Stock(origin).warm(cache)
    stock.replace(cache)
    mounts.fail_ext4()

    def nothing_is_acknowledged():
        for _ in range(2):
            assert cache.put("/4", b"new").status == cache.purge("/5").status == 503
        stock.read(cache)
        assert engine(cache)["failed_drives"] == 1

    nothing_is_acknowledged()
    cache.kill()
    assert "the cache goes on without" in cache.start().log()
    nothing_is_acknowledged()
    cache.kill()
    mounts.mount_ext4()
    assert stock.read(cache.start()) == {"hit": len(stock.bodies) - 4, "uri-miss": 4}
