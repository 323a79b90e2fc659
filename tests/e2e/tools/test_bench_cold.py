"""That the cold benchmarks count and compute rightly. Nothing here depends on speed."""

import json
import os
import subprocess
import sys

import pytest
from harness import BIN, Client, KiB, MiB, free_port, run, wait_until
from harness.ports import is_listening
from harness.util import DEADLINE_S, ROOT

BENCH = ROOT / "bench"


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_the_cold_table_follows_from_the_origins_counts(tmp_path):
    result = run(BENCH / "run", "--short", "--cases=cold_*", f"--dir={tmp_path}",
                 f"--json={tmp_path}/samples.json", env={**os.environ, "VARVE_BIN": str(BIN)},
                 timeout=3 * DEADLINE_S)
    assert result.returncode == 0, result.stderr
    assert os.listdir(tmp_path) == ["samples.json"]
    cases = json.loads((tmp_path / "samples.json").read_text())["cases"]
    rows = {name: found[0] for name, found in cases.items() if "direct" in found[0]}
    assert {name: (row["direct"]["origin_requests"], row["direct"]["origin_bytes"])
            for name, row in rows.items()} == {
        "cold_stragglers": (20, 2000 * KiB), "cold_scattered": (8, 128 * KiB),
        "cold_successive": (10, 10 * MiB), "cold_parquet": (8, 2 * (8 + 432 * KiB)),
        "cold_head_get": (10, 500 * KiB), "cold_head": (5, 0), "cold_whole": (1, 64 * MiB),
        "cold_write_read": (16, 800 * KiB)}

    lines = [[cell.strip() for cell in line.split("|")[1:]] for line in result.stdout.splitlines()]
    row = rows["cold_scattered"]
    [cached], direct = row["cached"], row["direct"]
    assert [row["label"], f"{cached['seconds'] / direct['seconds']:.2f}", "<= 1.1",
            f"{cached['origin_bytes'] / direct['origin_bytes']:.2f}", "<= 5",
            str(cached["origin_requests"])] in [cells[:6] for cells in lines]
    assert result.stdout.count("guessed and not used") == 2


def test_waste_is_what_was_fetched_and_not_used_over_all_kinds():
    stats = {"guesses": {"a_fetched_bytes": 100, "a_used_bytes": 70, "a_wasted_bytes": 10,
                         "b_c_fetched_bytes": 5, "b_c_used_bytes": 0, "b_c_wasted_bytes": 0}}
    result = run(sys.executable, "-c", f"from suite import cold; print(cold.unused_bytes({stats}))",
                 cwd=BENCH)
    assert float(result.stdout) == 35, result.stderr


def test_the_delay_proxy_counts_what_it_carries(origin):
    body = b"GET /not-a-request HTTP/1.1\r\n" * 20_000
    origin.put("/a", body)
    port, stats_port = free_port(), free_port()
    command = [sys.executable, BENCH / "suite" / "delay_proxy.py", str(port), str(origin.port), "1",
               "--bytes_per_second=1e9", "--no_handshake", f"--stats_port={stats_port}"]
    with subprocess.Popen(command) as proxy:
        try:
            wait_until(lambda: is_listening(port))
            assert Client(port).get("/a").body == body
            assert Client(port).head("/a").status == 200
            counts = Client(stats_port).get("/").json()
        finally:
            proxy.kill()
    assert counts["requests"] == 2
    assert len(body) < counts["response_bytes"] < len(body) + 2 * KiB


@pytest.mark.parametrize("flag, cause", [
    ("--readers=duckdb", "invalid choice"), ("--repeats=0", "invalid choice"),
    ("--scratch=/nonexistent", "is not a folder")])
def test_the_real_readers_script_refuses_bad_flags(flag, cause):
    result = run(BENCH / "cold_readers.py", flag)
    assert result.returncode == 2 and cause in result.stderr
