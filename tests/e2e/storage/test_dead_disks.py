"""Drives that can record nothing, or that hang. What was replaced stays gone, and a stop ends."""

import contextlib
import fcntl
import os
import resource
import subprocess

import pytest
from harness import wait_until
from harness.disks import unopenable
from harness.stock import Stock

RELOAD = {"Cache-Control": "no-cache"}
FIFREEZE, FITHAW = 0xC0045877, 0xC0045878


def change_all(origin, cache, stock, by_writes):
    """Through the cache, or else at the origin, where a read then finds it out."""
    for target, old in stock.bodies.items():
        new = stock.bodies[target] = old[1:] + b"+"
        if by_writes:
            assert cache.put(target, new).status == 201
        else:
            origin.put(target, new)
            assert cache.get(target, RELOAD).body == new


@pytest.mark.parametrize("by_writes", [True, False])
def test_where_no_file_takes_a_byte_the_store_is_written_off(origin, cache, by_writes):
    stock = Stock(origin).warm(cache)
    # As on a full copy-on-write file system, even the watermark cannot be overwritten.
    resource.prlimit(cache.process.pid, resource.RLIMIT_FSIZE, (0, 0))
    change_all(origin, cache, stock, by_writes)
    stock.read(cache)
    cache.kill()
    assert set(stock.read(cache.start())) == {"uri-miss"}


@pytest.mark.parametrize("by_writes", [True, False])
def test_a_spare_drive_lets_writes_go_on_when_a_file_system_dies(origin, mounts, start_cache,
                                                                 tmp_path, by_writes):
    mounts.mount_ext4()
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point / "store",
                        extra_drives=f"{tmp_path}/spare:64MiB")
    stock = Stock(origin, count=40).warm(cache)
    mounts.fail_ext4()
    change_all(origin, cache, stock, by_writes)
    assert cache.log().count("cannot record erasures") == 1
    cache.kill()
    if by_writes:
        assert "the cache goes on without" in cache.start().log()
        change_all(origin, cache, stock, by_writes)
        cache.kill()
    mounts.mount_ext4()
    stock.read(cache.start())


def test_two_drives_that_fail_together_are_both_struck_off(origin, mounts, start_cache, tmp_path):
    mounts.mount_ext4()
    cache = start_cache(launcher=mounts.launcher, cache_dir=tmp_path / "spare",
                        extra_drives=f"{mounts.point}/a:64MiB", ram_size=0)
    # A second store fits only because its segments lie elsewhere.
    (mounts.outside / "b").mkdir()
    (mounts.outside / "b" / "varve.segments").symlink_to(tmp_path / "segments")
    (tmp_path / "segments").touch()
    os.truncate(tmp_path / "segments", 64 << 20)
    cache.restart(extra_drives=f"{mounts.point}/a:64MiB,{mounts.point}/b:64MiB")
    stock = Stock(origin, count=40).warm(cache)
    mounts.fail_ext4()
    assert cache.admin.post("/purge?prefix=/").status == 200
    stock.replace(cache)
    assert cache.log().count("cannot record erasures") == 2
    cache.kill()
    mounts.mount_ext4()
    assert set(stock.read(cache.start())) == {"uri-miss"}


@contextlib.contextmanager
def frozen(folder):
    root = os.open(folder, os.O_RDONLY)
    fcntl.ioctl(root, FIFREEZE)
    try:
        yield
    finally:
        fcntl.ioctl(root, FITHAW)
        os.close(root)


def gave_up(cache, step):
    wait_until(lambda: "giving up on a clean stop" in cache.log(), "it to give up")
    return f"while {step};" in cache.log()


def test_a_stop_gives_up_on_a_store_that_hangs_as_it_opens_or_loads(start_cache):
    opening, loading = start_cache(shutdown_timeout=0), start_cache(shutdown_timeout=0)
    opening.kill()
    loading.kill()
    with (unopenable(opening.folder / "store/varve.segments") as is_waited_for,
          unopenable(loading.folder / "store/varve.checkpoint/watermark"),
          open(opening.folder / "log", "wb") as log):
        opening.process = subprocess.Popen(opening.command(), env=opening.env, stderr=log)
        wait_until(is_waited_for, "the store to be opened")
        opening.process.terminate()
        assert (loading.start(ready=False).stop(), opening.stop()) == (1, 1)
    assert gave_up(opening, "opening the store") and gave_up(loading, "loading the index")


def test_a_stop_gives_up_on_a_checkpoint_that_hangs(origin, mounts, start_cache):
    mounts.mount_ext4()
    cache = start_cache(launcher=mounts.launcher, cache_dir=mounts.point, shutdown_timeout=0)
    stock = Stock(origin).warm(cache)
    with frozen(mounts.outside):
        assert stock.all_hit(cache)
        cache.process.terminate()
        assert gave_up(cache, "writing the last checkpoint")
    assert cache.stop() == 1
    assert stock.all_hit(cache.start())
