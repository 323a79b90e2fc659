"""A little of the long proofs in tests/soak, and that their checks can fail."""

import argparse

import pytest
from harness import MiB
from harness.util import ROOT


@pytest.fixture(autouse=True)
def soak_modules(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "soak")


def test_a_few_kills_under_load(tmp_path):
    import kills
    kills.run(tmp_path, argparse.Namespace(count=5, rate=400, seed=1))


def test_an_old_version_and_a_wrong_byte_are_caught(start_varved):
    from load import Load
    from world import Violation, WorldOrigin
    with WorldOrigin() as origin:
        cache, world = start_varved(origin.url), origin.site
        load = Load(cache, world, seed=1)
        load.read("/hot/0/0")
        world.raise_floor("/hot/0/0", world.change("/hot/0/0"))
        with pytest.raises(Violation, match="came back"):
            load.read("/hot/0/0")
        response = cache.get("/cold/0")
        response.body = response.body[:-1] + bytes([response.body[-1] ^ 1])
        with pytest.raises(Violation, match="wrong bytes"):
            world.verify("/cold/0", 0, 0, response)


def test_growth_is_caught():
    from soak import Sample, Violation, require_flat
    require_flat([Sample(50 * MiB + n % 7 * MiB, 40 + n % 9) for n in range(100)])
    for leak in Sample(MiB // 4, 0), Sample(0, 0.5):
        with pytest.raises(Violation):
            require_flat([Sample(50 * MiB + n * leak[0], 40 + n * leak[1]) for n in range(100)])
