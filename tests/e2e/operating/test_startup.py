"""Flags, flag files and folders: what varved takes, and how it refuses the rest."""

import os
import re
import shutil
import socket

import pytest
from harness import BIN, MiB, Varved, free_port, run
from harness.util import ROOT

MANUAL = ROOT / "docs" / "configuration.md"


def refusal(command):
    """The one line that a failed start prints."""
    result = run(*command)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    line = re.sub(r".*using epoll and a thread pool.*\n", "", result.stderr)
    assert line.startswith("varved: ") and line.count("\n") == 1, result.stderr
    return line


@pytest.fixture
def unstarted(tmp_path, origin):
    return Varved(tmp_path / "unstarted", origin.url)


@pytest.mark.parametrize("argument, cause", [
    ("--origin=", "--origin: a URL is required"),
    ("--origin=ftp://127.0.0.1", "--origin: the URL must start with http"),
    ("--origin=http://me:hunter2@127.0.0.1", "--origin: the URL cannot hold a user name"),
    ("--origin_type=gcs", '--origin_type: "gcs" is not http or s3'),
    ("--origin_ca_file=/dev/null", "holds no PEM certificate"),
    ("--cache_dir=", "--cache_dir: a folder is required"),
    ("--cache_dir=/dev/null", "is not a folder"),
    ("--cache_dir=/dev/null/store", "Not a directory"),
    ("--cache_size=", "--cache_size: a size is required"),
    ("--cache_size=big", '--cache_size: "big"'),
    ("--cache_size=63MiB", "too small: the least is 64 MiB"),
    ("--ram_size=900TiB", "--ram_size: \"900TiB\" is too large"),
    ("--cache_size=0", "too small: the least is 64 MiB"),
    ("--extra_drives=folder", '"folder" is not FOLDER:SIZE or /dev/DEVICE'),
    ("--extra_drives=folder:1m", '--extra_drives: "1m" is too small'),
    ("--chunk_size=0", "--chunk_size"),
    ("--segment_size=1", "--segment_size"),
    ("--default_ttl=-1", "--default_ttl"),
    ("--idle_timeout=0", "--idle_timeout"),
    ("--threads=-1", "--threads"),
    ("--policy=lfu", "s3fifo"),
    ("--listen=8080", "--listen: \"8080\" is not ADDRESS:PORT"),
    ("--tls_cert=a.pem", "--tls_key"),
    ("--tls_listen=127.0.0.1:0", "--tls_cert"),
    ("--flagfile=/no/such\nfile", "/no/such?file"),
    ("--cache_sise=1g", "did you mean --cache_size?"),
    ("--fromenv=origin", "unknown flag"),
    ("--threads", "--threads needs a value"),
    ("http://me:hunter2@127.0.0.1", "is not a flag"),
])
def test_a_bad_flag_is_named_and_nothing_is_made(unstarted, argument, cause):
    line = refusal([*unstarted.command(), argument])
    assert cause in line and "hunter2" not in line
    assert not list(unstarted.folder.iterdir())


def test_lowered_caps_on_connections_add_nothing_to_a_check_or_a_refusal(unstarted):
    command = ["prlimit", "--nofile=1024", *unstarted.command()]
    check = run(*command, "--check_config")
    assert (check.returncode, check.stderr) == (0, "")
    assert "not a block device" in refusal([*command, "--extra_drives=/dev/null"])


def test_check_config_makes_nothing(unstarted):
    assert run(*unstarted.command(), "--threads", "2", "--check_config").returncode == 0
    assert "--threads" in refusal([*unstarted.command(), "--check_config", "--threads=x"])
    assert not list(unstarted.folder.iterdir())


@pytest.mark.parametrize("encoding, line_end", [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_flag_file_reads_as_editors_save_it(tmp_path, start_cache, encoding, line_end):
    path = tmp_path / "flags"
    lines = ["--threads=2 ", "", "# Limits", "max_connections = 77  # few"]
    path.write_bytes(line_end.join(lines).encode(encoding))
    server = start_cache(flagfile=path).stats()["server"]
    assert (server["threads"], server["max_connections"]) == (2, 77)


def test_a_bad_flag_file_is_refused_with_its_line(tmp_path, unstarted):
    path = tmp_path / "flags"
    for text, cause in [("--threads=1\n--colour=red", f'{path}: line 2: unknown flag "--colour"'),
                        ("[varved]", f"{path}: line 1: expected --NAME=VALUE"),
                        (f"--flagfile={path}", "include each other")]:
        path.write_text(text)
        assert cause in refusal([*unstarted.command(), f"--flagfile={path}"])


def test_a_taken_port_or_locked_folder_is_refused_and_loses_nothing(origin, start_cache, unstarted):
    cache = start_cache(listen=f"127.0.0.1:{free_port()}")
    origin.put("/a", b"kept")
    cache.get("/a")
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as sharer:
        for flag, port in [("listen", cache.port), ("admin_listen", cache.admin.port),
                           ("listen", sharer.getsockname()[1])]:
            line = refusal([*unstarted.command(), f"--{flag}=127.0.0.1:{port}"])
            assert f"--{flag}: cannot listen on 127.0.0.1:{port}: Address already in use" in line
    assert not list(unstarted.folder.iterdir())
    assert re.search("lock|in use", refusal([*cache.command(), "--listen=127.0.0.1:0"]))
    assert cache.restart().get("/a").outcome == "hit"


def test_an_unwritable_folder_is_refused(unstarted):
    unstarted.folder.chmod(0o555)
    # Root writes anywhere unless it gives up the right to.
    plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert "is not writable: Permission denied" in refusal([*plain, *unstarted.command()])


def test_a_folder_without_room_is_refused(unstarted):
    too_much = 2 * shutil.disk_usage(unstarted.folder).total
    line = refusal([*unstarted.command(), f"--cache_size={too_much}"])
    assert "--cache_dir" in line and "too small" in line
    assert unstarted.start().stop() == 0


def test_extra_drives_hold_the_cache(tmp_path, origin, start_cache):
    cache = start_cache(cache_size=0, extra_drives=f"{tmp_path}/a:b:64MiB, {tmp_path}/c:128MiB")
    assert cache.stats()["engine"]["capacity_bytes"] == 192 * MiB
    targets = [f"/{i}" for i in range(20)]
    for target in targets:
        origin.put(target, target.encode())
        cache.get(target)
    cache.restart()
    origin.stop()
    assert [cache.get(target).body.decode() for target in targets] == targets


def test_a_device_that_is_none_is_refused(unstarted):
    for drive in "/dev/null", "/dev/null/typo:1g", "/dev/null/scsi-0:0:0:0":
        line = refusal([*unstarted.command(), f"--extra_drives={drive}"])
        assert drive.removesuffix(":1g") + ": not a block device" in line


def test_defaults_fit_the_machine_and_the_store(start_cache):
    server = start_cache(threads=None).stats()["server"]
    assert 1 <= server["threads"] <= len(os.sched_getaffinity(0))
    assert server["chunk_bytes"] < MiB


def test_help_shows_its_own_flags_and_the_manual_has_them_all():
    assert re.fullmatch(r"varved \d+\.\d+\.\d+\n", run(BIN / "varved", "--version").stdout)
    result = run(BIN / "varved", "--help")
    flags = re.findall(r"^  (--\w+)", result.stdout, re.MULTILINE)
    assert result.returncode == 0 and "Example:" in result.stdout
    assert {"--origin", "--policy", "--tls_cert"} < set(flags) and "--logtostderr" not in flags
    assert [flag for flag in flags if f"`{flag}`" not in MANUAL.read_text()] == []


def test_the_manual_has_every_statistic(cache):
    names = [name for group in cache.stats().values() for name in group]
    assert [name for name in names if f"`{name}`" not in MANUAL.read_text()] == []
