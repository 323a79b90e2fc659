"""tools/quickstart, on the programs that are already built."""

import os
import re
import signal
import subprocess

import pytest
from harness import BIN, Client, run, wait_until
from harness.util import DEADLINE_S, ROOT

QUICKSTART = ROOT / "tools" / "quickstart"


@pytest.fixture
def env(tmp_path):
    scratch = tmp_path / "scratch folder"
    scratch.mkdir()
    yield {"PATH": os.environ["PATH"], "VARVE_BIN": str(BIN), "TMPDIR": str(scratch)}
    assert list(scratch.iterdir()) == []


def quickstart(env, *flags):
    return run(QUICKSTART, *flags, env=env, timeout=3 * DEADLINE_S)


def test_the_cache_comes_back_warm(env):
    result = quickstart(env)
    assert (result.returncode, result.stderr) == (0, "")
    cold, warm = re.search(r"^miss ratio +(\S+) +(\S+)$", result.stdout, re.M).groups()
    assert float(cold) > 0.1 and float(warm) < 0.01


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM])
def test_it_stays_up_in_front_of_an_origin(env, origin, tmp_path, stop_signal):
    origin.put("/a", b"hello")
    log = tmp_path / "log"
    flags = [f"--origin={origin.url}", "--listen=127.0.0.1:0", "--admin_listen=127.0.0.1:0",
             "--cache_size=64MiB"]
    # Tests that a script runs in the background inherit an ignored SIGINT, which bash cannot trap.
    command = ["env", "--default-signal=INT", QUICKSTART, *flags]
    with open(log, "w") as output, subprocess.Popen(command, env=env, stdout=output,
                                                    stderr=output) as process:
        try:
            found = wait_until(
                lambda: re.search(r"(?<!admin )listening on \S+:(\d+)\s", log.read_text()))
            cache = Client(int(found[1]))
            assert [cache.get("/a").body, cache.get("/a").body] == [b"hello"] * 2
            assert len(origin.requests()) == 1
        finally:
            process.send_signal(stop_signal)
    assert process.returncode == 0, log.read_text()


def test_a_taken_port_and_a_stray_flag_are_named(env, origin):
    result = quickstart(env, f"--origin={origin.url}", f"--listen=127.0.0.1:{origin.port}",
                        "--admin_listen=127.0.0.1:0", "--cache_size=64MiB")
    assert result.returncode != 0 and "already in use" in result.stderr
    result = quickstart(env, "--cache_size=1GiB")
    assert result.returncode == 2 and "--origin=URL" in result.stderr
