"""The heap, and the memory budget under a cgroup's limit."""

import pathlib
import re

import pytest
from harness import MiB


def budget_bytes(cache):
    return int(re.search(r"the memory budget is (\d+) MiB", cache.log())[1]) * MiB


def pretend_limit(mounts, limit):
    """Hides the cgroups from the daemon alone, behind a tmpfs with a memory.max of our own."""
    mounts.mount("-t", "tmpfs", "none")
    (mounts.outside / "memory.max").write_text(f"{limit}\n")
    mounts.show_at("/sys/fs/cgroup")


@pytest.mark.parametrize("tunables, huge", [(None, True), ("", False)])
def test_the_heap_is_asked_for_huge_pages_unless_the_operator_has_spoken(
        origin, start_cache, monkeypatch, tunables, huge):
    if not pathlib.Path("/sys/kernel/mm/transparent_hugepage").exists():
        pytest.skip("this kernel has no transparent huge pages")
    monkeypatch.delenv("GLIBC_TUNABLES", raising=False)
    cache = start_cache(env=None if tunables is None else {"GLIBC_TUNABLES": tunables})
    origin.put("/a", bytes(8 * MiB))
    assert cache.get("/a").status == 200
    process = pathlib.Path(f"/proc/{cache.process.pid}")
    mappings = (process / "smaps").read_text()
    if "libtcmalloc" not in mappings:
        pytest.skip("this build has no tcmalloc")
    flags = " ".join(re.findall(r"\[heap\].*?VmFlags:([^\n]*)", mappings, re.S)).split()
    assert flags and ("hg" in flags) == huge
    assert (b"GLIBC_TUNABLES" in (process / "environ").read_bytes()) == (tunables is not None)


def test_default_sizes_are_lowered_to_fit_a_limit(origin, mounts, start_cache):
    pretend_limit(mounts, 512 * MiB)
    cache = start_cache(launcher=mounts.launcher, ram_size=None)
    assert "/sys/fs/cgroup/memory.max is 512 MiB, so the RAM tier gets" in cache.log()
    assert "may run out" not in cache.log()
    assert 400 * MiB < budget_bytes(cache) <= 448 * MiB
    origin.put("/a", b"body")
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]


def test_given_sizes_are_kept_under_a_limit_with_a_warning(mounts, start_cache):
    pretend_limit(mounts, 512 * MiB)
    cache = start_cache(launcher=mounts.launcher, ram_size="400MiB")
    assert "the RAM tier gets 400 MiB" in cache.log()
    assert "memory may run out under load" in cache.log()


def test_no_limit_changes_nothing(mounts, start_cache):
    pretend_limit(mounts, "max")
    cache = start_cache(launcher=mounts.launcher, ram_size=None)
    assert "the RAM tier gets" not in cache.log() and "may run out" not in cache.log()
    assert budget_bytes(cache) > 512 * MiB
