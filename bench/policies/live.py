"""The running daemon beside the flash model."""

import json
import socket
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

from sim import command, name_of, print_table, simulate, verdict

LEAST_CACHE_BYTES = 64 * 2**20


def _free_ports(count: int) -> list[int]:
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [int(listener.getsockname()[1]) for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports


def _wait_until_ready(varved: "subprocess.Popen[bytes]", admin: str) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + 60
    while varved.poll() is None and time.monotonic() < deadline:
        try:
            with direct.open(admin + "/readyz", timeout=10):
                return
        except OSError:
            time.sleep(0.1)
    raise RuntimeError("varved did not become ready")


def _replay(trace: Path, cache_bytes: int) -> tuple[float, int, int]:
    """The miss ratio, flash bytes written and admissions dropped. Every body is verified."""
    origin, listen, admin = (f"127.0.0.1:{port}" for port in _free_ports(3))
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, subprocess.Popen(
            command("varved", origin=f"http://{origin}", listen=listen, admin_listen=admin,
                    cache_dir=folder, cache_size=cache_bytes, ram_size=0, default_ttl="7d",
                    threads=1, minloglevel=1)) as varved:
        try:
            _wait_until_ready(varved, f"http://{admin}")
            report = subprocess.check_output(
                command("varve-replay", trace=trace, url=f"http://{listen}", origin_listen=origin,
                        admin=f"http://{admin}", output="json"))
        finally:
            varved.terminate()
    job = json.loads(report)["jobs"][0]
    engine = job["engine"]
    return job["miss_ratio"], engine["flash_write_bytes"], engine["dropped_admissions"]


def daemon(traces: list[Path]) -> bool:
    """varved with no RAM tier against the flash model, on the three shortest large traces."""
    tenths = [(simulate(trace)[0], trace) for trace in traces]
    chosen = sorted((run.requests, trace, max(run.cache_bytes, LEAST_CACHE_BYTES))
                    for run, trace in tenths if run.cache_bytes * 10 >= 4 * LEAST_CACHE_BYTES)
    rows = []
    holds = True
    for _, trace, cache_bytes in chosen[:3]:
        model = simulate(trace, cache_size=cache_bytes)[0]
        miss_ratio, written, dropped = _replay(trace, cache_bytes)
        writes = written / model.flash_write_bytes
        holds &= abs(miss_ratio - model.miss_ratio) <= 0.015 and abs(writes - 1) <= 0.1
        rows.append([name_of(trace), f"{cache_bytes / 2**20:.0f} MiB", f"{model.miss_ratio:.4f}",
                     f"{miss_ratio:.4f}", f"{writes:.3f}", dropped])
    print_table(["trace", "cache", "model's miss ratio", "daemon's", "daemon's writes / model's",
                 "dropped admissions"], rows)
    return verdict("within 0.015 of the model's miss ratio and 10% of its writes", holds)
