"""That bench/run measures, computes and cleans up. Nothing here depends on speed."""

import json
import os

import pytest
from harness import BIN, run
from harness.util import DEADLINE_S, ROOT

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")


def bench(*flags):
    return run(ROOT / "bench" / "run", *flags, env={**os.environ, "VARVE_BIN": str(BIN)},
               timeout=3 * DEADLINE_S)


def test_the_table_follows_from_the_samples(tmp_path):
    result = bench("--short", "--cases=ram_4k", "--servers=varve,nginx,floor", f"--dir={tmp_path}",
                   f"--json={tmp_path}/samples.json")
    assert result.returncode == 0, result.stderr
    assert os.listdir(tmp_path) == ["samples.json"]
    [found] = json.loads((tmp_path / "samples.json").read_text())["cases"]["ram_4k"]
    assert found["faults"] == []
    [varve], [nginx], [floor] = (found["samples"][name] for name in ("varve", "nginx", "floor"))
    header, _, row = ([cell.strip() for cell in line.split("|")]
                      for line in result.stdout.splitlines()[-3:])
    cells = dict(zip(header, row))
    assert cells["x best peer"] == f"{varve / nginx:.2f}"
    assert cells["of floor"] == f"{varve / floor:.0%}"


def test_an_unknown_case_lists_the_known_ones():
    result = bench("--cases=ram_8k")
    assert result.returncode == 2 and "ram_4k, ram_64k" in result.stderr
