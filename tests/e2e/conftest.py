"""Fixtures for every end-to-end test. The pieces are in harness/."""

import contextlib

import pytest
from harness import MiB, Origin, Varved
from harness.mounts import Mounts


@pytest.fixture
def origin():
    """A scriptable web server."""
    with Origin() as server:
        yield server


@pytest.fixture
def mounts(tmp_path):
    """A private mount namespace. Name it before the caches that use it, so that it ends later."""
    with Mounts(tmp_path) as namespace:
        yield namespace


@pytest.fixture
def start_varved(tmp_path):
    """start_varved(origin_url, flag=value, ...) gives a running varved with a store of its own.

    Afterwards each one that still runs must exit 0 on SIGTERM, and none may have died by itself.
    """
    started = []

    def start(origin_url, **flags):
        started.append(Varved(tmp_path / f"varved{len(started)}", origin_url, **flags))
        return started[-1].start()

    yield start
    endings = [(varved, varved.close()) for varved in started]
    for varved, status in endings:
        assert status == 0, f"varved ended with {status}:\n{varved.log()}"


@pytest.fixture
def start_cache(origin, start_varved):
    """start_cache(flag=value, ...) gives a varved in front of `origin`."""
    yield lambda **flags: start_varved(origin.url, **flags)
    origin.release_all()


@pytest.fixture
def cache(start_cache):
    """A varved in front of `origin`, with the harness's default flags."""
    return start_cache()


@pytest.fixture(autouse=True)
def _free_the_disk(tmp_path):
    """Stores are preallocated, and those of a whole run would take tens of gigabytes."""
    yield
    for path in tmp_path.rglob("*"):
        with contextlib.suppress(OSError):
            if path.is_file() and not path.is_symlink() and path.stat().st_size > 4 * MiB:
                path.unlink()
