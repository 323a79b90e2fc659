"""What the three tools make of their flags, flag files, tokens and lists."""

import json
import re
import subprocess

import pytest
from harness import BIN, free_port
from harness.util import DEADLINE_S

TOKEN = "0123456789abcdef0123"


def run(program, *arguments):
    return subprocess.run([BIN / program, *arguments], capture_output=True, text=True,
                          timeout=DEADLINE_S)


@pytest.mark.parametrize("command, good, typo, status", [
    (["varve-sim"], "policy = fifo", "polcy", 1),
    (["varve-replay"], "policy = fifo", "polcy", 2),
    (["varvectl", "check", "folder"], "json", "jsno", 2),
])
def test_a_flag_file_is_decoded_and_a_typo_gets_its_line(tmp_path, command, good, typo, status):
    path = tmp_path / "flags"
    path.write_text(f"{good}  # why\r\n--{typo}\r\n", encoding="utf-16")
    result = run(*command, f"--flagfile={path}")
    assert result.returncode == status
    assert result.stderr == (f'{command[0]}: {path}: line 2: unknown flag "--{typo}"; '
                             f"did you mean --{good.split()[0]}?\n")


def test_a_policy_flag_beats_the_job_file(tmp_path):
    path = tmp_path / "job.fio"
    path.write_text(f"[global]\npolicy=wrong\nwrite_objects={tmp_path}\nparse_only\n[a]\n")
    assert "wrong" in run("varve-replay", path).stderr
    assert run("varve-replay", "--policy=fifo", path).returncode == 0


@pytest.mark.parametrize("text, cause", [
    ("url,size\n/a,1\nTotal,1\n", "line 3: this looks like a row of totals"),
    ("/a\n#N/A\n", "line 2: \"#N/A\" is a spreadsheet's error"),
])
def test_warm_refuses_what_a_spreadsheet_left_in_a_list(origin, cache, tmp_path, text, cause):
    path = tmp_path / "list"
    path.write_text(text)
    result = run("varvectl", "warm", f"--url=127.0.0.1:{cache.port}", f"--list={path}")
    assert result.returncode == 1 and cause in result.stderr
    assert origin.requests() == []


def test_replay_sends_the_admin_token(start_varved, tmp_path):
    path = tmp_path / "token"
    path.write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    port = free_port()
    varved = start_varved(f"http://127.0.0.1:{port}", admin_token_file=path)
    flags = [f"--origin_listen={port}", f"--url=http://127.0.0.1:{varved.port}", "--nrfiles=5",
             f"--admin=http://127.0.0.1:{varved.admin.port}", "--output=json"]
    refused = run("varve-replay", *flags)
    assert refused.returncode == 1 and "see --admin_token_file" in refused.stderr
    result = run("varve-replay", *flags, f"--admin_token_file={path}")
    assert json.loads(result.stdout)["jobs"][0]["engine"]["admitted_bytes"] >= 4096
    assert TOKEN not in result.stdout + result.stderr


@pytest.mark.parametrize("sizes, ticks", [
    ("100MiB,120MiB", ["64 MiB", "128 MiB"]),
    ("64MiB", ["64 MiB", "128 MiB"]),
    ("3MiB,9MiB", ["2 MiB", "4 MiB", "8 MiB", "16 MiB"]),
])
def test_the_axis_of_a_curve_spans_the_sizes_given(tmp_path, sizes, ticks):
    (tmp_path / "trace").write_text("key,size\na,1\nb,2\na,1\n")
    result = run("varve-sim", f"--trace={tmp_path}/trace", f"--cache_size={sizes}",
                 f"--curve={tmp_path}/curve.svg")
    assert result.returncode == 0, result.stderr
    assert re.findall(r">(\d+ MiB)<", (tmp_path / "curve.svg").read_text()) == ticks
