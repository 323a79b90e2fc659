"""varve-sim as a user runs it."""

import csv
import gzip
import io
import json
import os
import pathlib
import random
import subprocess
import xml.etree.ElementTree

import pytest
from harness import BIN

ROOT = pathlib.Path(__file__).resolve().parents[3]
FIELDS = ["policy", "cache_bytes", "requests", "miss_ratio", "byte_miss_ratio",
          "flash_write_bytes", "cost"]


def run(*arguments, stdin=b""):
    return subprocess.run([BIN / "varve-sim", *arguments], input=stdin, capture_output=True)


def output(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def results(*arguments, **options):
    return json.loads(output("--output=json", *arguments, **options))


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    dice = random.Random(1)
    keys = [int(5000 * dice.random() ** 3) for _ in range(20_000)]
    path = tmp_path_factory.mktemp("traces") / "trace.csv"
    path.write_text("key,size\n" + "".join(f"{key},{4000 + key % 7 * 1000}\n" for key in keys))
    return path


def test_a_run_small_enough_to_check_by_eye():
    rows = b"key,size\na,10\nb,30\na,10\nc,10\na,10\n"
    runs = results("--trace=-", "--model=ideal", "--policy=fifo,lru", "--cache_size=80%",
                   "--remote_latency=10", stdin=rows)
    assert runs == [dict(zip(FIELDS, ["fifo", 40, 5, 0.8, 0.857143, 60, 8.2])),
                    dict(zip(FIELDS, ["lru", 40, 5, 0.6, 0.714286, 50, 6.8]))]


@pytest.mark.parametrize("model, policies", [("flash", 7), ("ideal", 17)])
def test_every_policy_and_size_gives_the_same_on_any_number_of_threads(trace, model, policies):
    flags = [f"--trace={trace}", f"--model={model}", "--policy=all", "--cache_size=2MiB,30%"]
    runs = results(*flags, "--threads=4")
    assert runs == results(*flags, "--threads=1")
    assert len(runs) == 2 * policies
    assert all(small["miss_ratio"] > large["miss_ratio"]
               for small, large in zip(runs[::2], runs[1::2]))


def test_the_three_outputs_agree(trace):
    [run_as_json] = results(f"--trace={trace}")
    [row] = csv.DictReader(io.StringIO(output(f"--trace={trace}", "--output=csv")))
    head, line = output(f"--trace={trace}").splitlines()
    assert list(row) == head.split() == FIELDS
    assert float(row["miss_ratio"]) == run_as_json["miss_ratio"]
    assert line.startswith("s3fifo-tuned") and f"{run_as_json['miss_ratio']:.4f}" in line


def test_a_spreadsheet_or_a_compressed_pipe_gives_the_same_result(trace):
    text = trace.read_text()
    saved = text.replace("key,size", "Key,Size").replace(",", ";").replace("\n", "\r\n")
    clean = results(f"--trace={trace}")
    for data in (saved.encode("utf-8-sig"), saved.encode("utf-16"), gzip.compress(text.encode())):
        assert results("--trace=-", stdin=data) == clean


def test_the_policy_flags_take_effect(trace):
    def written(*flags):
        return results(f"--trace={trace}", *flags)[0]["flash_write_bytes"]
    assert written("--probation=ram") < written() / 2
    assert written("--write_budget=1MB/s", "--request_rate=1000") == pytest.approx(20e6, rel=0.05)


def test_curves_are_drawn_as_svg(trace, tmp_path):
    svg = tmp_path / "it's a curve.svg"
    runs = results(f"--trace={trace}", "--policy=fifo,s3fifo", "--sample=50%", f"--curve={svg}")
    assert len(runs) == 2 * 13
    texts = {text.strip() for text in xml.etree.ElementTree.parse(svg).getroot().itertext()}
    assert {"fifo", "s3fifo", "miss ratio", "8 MiB"} <= texts


def test_the_summary(trace):
    sizes = dict(line.split(",") for line in trace.read_text().splitlines()[1:])
    summary = results(f"--trace={trace}", "--summary")
    assert (summary["requests"], summary["objects"]) == (20_000, len(sizes))
    assert summary["footprint_bytes"] == sum(map(int, sizes.values()))
    ratios = [window["one_hit_wonder_ratio"] for window in summary["windows"]]
    assert ratios == sorted(ratios, reverse=True)
    assert "footprint_bytes" in output(f"--trace={trace}", "--summary")


@pytest.mark.parametrize("flags, cause", [
    ("--policy=lur", "s3fifo-tuned, lru, lru2q"),
    ("--policy=lru", "lru needs --model=ideal"),
    ("--model=real", "ideal, flash"),
    ("--cache_size=10%,big", "--cache_size"),
    ("--cache_size=0", "above 0"),
    ("--cache_size=64KiB", "--model=ideal"),
    ("--cache_size=900PB", "--segment_size"),
    ("--block_size=100", "at least 1KiB"),
    ("--sample=0", "--sample"),
    ("--write_budget=3dwpd", "--request_rate"),
    ("--model=ideal --probation=ram", "--model=flash"),
    ("--probation=ram --ram_size=0", "ram_size is 0"),
    ("--trace=", "--trace is required"),
    ("--trace=/no/such/file", "/no/such/file"),
    ("--trace=-", ":3:"),
    ("stray", "not a flag"),
])
def test_bad_input_gets_one_line_that_names_the_cause(trace, flags, cause):
    done = run(f"--trace={trace}", *flags.split(), stdin=b"key,size\na,1\nb,huge\n")
    assert (done.returncode, done.stdout) == (1, b"")
    [line] = done.stderr.decode().splitlines()
    assert cause in line


def test_help_and_the_manual_show_every_flag():
    assert output("--version").startswith("varve-sim 0.")
    docs = ROOT / "docs"
    pages = "simulator.md", "policies.md", "traces.md"
    manual = "".join((docs / page).read_text() for page in pages)
    flags = [line.split("=")[0].strip() for line in output("--help").splitlines()
             if line.startswith("  --")]
    assert len(flags) > 30
    assert [flag for flag in flags if f"`{flag}" not in manual] == []


def test_the_figures_on_real_traces():
    if not os.environ.get("VARVE_TRACES"):
        pytest.skip("VARVE_TRACES is not set")
    script = ROOT / "bench" / "policies" / "figures.py"
    done = subprocess.run([script, "reference", "tuned", "probation"], capture_output=True,
                          text=True)
    assert done.returncode == 0, done.stdout + done.stderr
