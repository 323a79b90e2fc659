"""Cases in which Varve and its peers take turns on one core."""

import json
import os
import pathlib
import time
from collections.abc import Iterator

from .lab import GIB, KIB, MIB, Json, Lab, Server
from .process import core_ticks, output_of, pinned
from .results import Comparison, Finding

IN_RAM = ["varve", "nginx", "varnish", "ats"]
ON_FLASH = ["varve", "nginx", "nginx-direct", "ats"]
# Leaves the making of connections out of a p99, of whose requests it would be over 1%.
RAMP_S = 0.5


def size_name(size: int) -> str:
    return f"{size // MIB} MiB" if size >= MIB else f"{size // KIB} KiB"


def rounds(lab: Lab, servers: list[Server]) -> Iterator[tuple[int, Server]]:
    """Each round begins with another server, so that none always follows the same one."""
    for number in range(lab.settings.repeats):
        for place in range(len(servers)):
            yield number, servers[(number + place) % len(servers)]


def _measure(lab: Lab, job_file: str, server: Server, origin: Server,
             **options: object) -> tuple[Json, dict[str, float]]:
    """A report, and what says whether to believe it. Peers' misses are counted at the origin."""
    reads = origin.stats()["reads"]
    busy, ticks = core_ticks(lab.settings.server_core)
    report = lab.replay(job_file, server, runtime=lab.settings.runtime_s, **options)
    busy_after, ticks_after = core_ticks(lab.settings.server_core)
    return report, {
        "miss ratio": (origin.stats()["reads"] - reads) / report["requests"],
        "server core busy": (busy_after - busy) / max(ticks_after - ticks, 1),
        "client busy": report["client_cpu_seconds"] / report["seconds"],
    }


def _fill(lab: Lab, server: Server, origin: Server, size: int, count: int, passes: int) -> None:
    """Repeats, within reason, until a pass has no misses: a cache may drop writes under load."""
    for done in range(1, 6):
        reads = origin.stats()["reads"]
        lab.replay("hits.fio", server, section="fill", bs=size, nrfiles=count)
        if done >= passes and origin.stats()["reads"] == reads:
            return


def _warm_up(lab: Lab, servers: list[Server], size: int, count: int) -> None:
    """Lets each server make the threads and buffers that this many connections need."""
    for server in servers:
        lab.replay("hits.fio", server, section="hits", bs=size, nrfiles=count, number_ios=512)


def _add_hits(comparison: Comparison, server: Server, report: Json,
              details: dict[str, float]) -> None:
    comparison.add(server.name, report["requests_per_second"], details)
    if details["miss ratio"] > 0.01:
        comparison.faults.append(f"{server.name} missed {details['miss ratio']:.1%} in a round")


def ram_hits(lab: Lab, size: int, target: float) -> list[Finding]:
    count = min(1000, 64 * MIB // size)
    origin = lab.start_origin()
    servers = lab.start_caches(IN_RAM, origin, ram_bytes=256 * MIB, disk_bytes=GIB)
    for server in servers:
        _fill(lab, server, origin, size, count, passes=4)
    if "floor" in lab.settings.servers:
        servers.append(lab.start_floor())
    _warm_up(lab, servers, size, count)
    comparison = Comparison(f"RAM hit, {size_name(size)} (requests/s)", target)
    for _, server in rounds(lab, servers):
        _add_hits(comparison, server, *_measure(
            lab, "hits.fio", server, origin, section="hits", bs=size, nrfiles=count, time_based=1))
    return [comparison]


def _write_data_file(lab: Lab, size: int) -> pathlib.Path:
    """With real bytes, since a hole is read without the device."""
    path = lab.folder / "data"
    block = os.urandom(MIB)
    with open(path, "wb") as file:
        for _ in range(-(-size // MIB)):
            file.write(block)
        file.flush()
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return path


def _fio(lab: Lab, file: pathlib.Path, size: int) -> float:
    report = output_of(pinned(lab.settings.server_core, [
        "fio", "--name=device", f"--filename={file}", "--readonly", "--rw=randread",
        f"--bs={size}", "--direct=1", "--ioengine=io_uring", "--iodepth=64",
        "--iodepth_batch_submit=16", "--iodepth_batch_complete_max=64", "--gtod_reduce=1",
        "--time_based", f"--runtime={round(lab.settings.runtime_s * 1000)}ms",
        "--output-format=json"]))
    return float(json.loads(report)["jobs"][0]["read"]["iops"])


def flash_hits(lab: Lab, size: int, target: float) -> list[Finding]:
    count = lab.settings.scaled(min(30_000, 768 * MIB // size), least=128)
    origin = lab.start_origin()
    servers = lab.start_caches(ON_FLASH, origin, ram_bytes=0, disk_bytes=2 * GIB)
    for server in servers:
        _fill(lab, server, origin, size, count, passes=2)
    data = _write_data_file(lab, count * size)
    if "floor" in lab.settings.servers:
        servers.append(lab.start_floor(data))
    _warm_up(lab, servers, size, count)
    comparison = Comparison(f"flash hit, {size_name(size)} (requests/s)", target)
    for _, server in rounds(lab, servers):
        server.evict_from_page_cache()
        # nginx reads at least each file's head through the page cache, so it gets one pass.
        repeat = int(not server.name.startswith("nginx"))
        _add_hits(comparison, server, *_measure(
            lab, "hits.fio", server, origin, section="hits", bs=size, nrfiles=count,
            time_based=repeat))
        if server is servers[-1] and "fio" in lab.settings.servers:
            comparison.add("fio", _fio(lab, data, size), {})
    return [comparison]


def settle(server: Server) -> None:
    """So that one server's writes are not paid for in the next one's turn."""
    output_of(["sync", "--file-system", str(server.folder)])
    time.sleep(0.1)


def misses(lab: Lab) -> list[Finding]:
    origin = lab.start_origin()
    servers = lab.start_caches(IN_RAM, origin, ram_bytes=256 * MIB, disk_bytes=2 * GIB)
    comparison = Comparison("miss and store, 4 KiB (requests/s)", 1.2)
    for number, server in rounds(lab, servers):
        report, details = _measure(lab, "misses.fio", server, origin, randseed=number)
        settle(server)
        # A cache may keep up by not storing, so the same objects are asked for again.
        reads = origin.stats()["reads"]
        lab.replay("misses.fio", server, randseed=number, time_based=0,
                   number_ios=report["requests"])
        stored = 1 - (origin.stats()["reads"] - reads) / report["requests"]
        comparison.add(server.name, report["requests_per_second"] * stored,
                       {"stored": stored, **details})
        settle(server)
    return [comparison]


def zipf(lab: Lab) -> list[Finding]:
    # Traffic Server takes no smaller store.
    cache_bytes = lab.settings.scaled(256 * MIB, least=144 * MIB)
    origin = lab.start_origin()
    servers = lab.start_caches(IN_RAM, origin, ram_bytes=cache_bytes // 4, disk_bytes=cache_bytes)
    for server in servers:
        lab.replay("zipf.fio", server, section="warm", size=4 * cache_bytes)
        settle(server)
    comparison = Comparison("Zipf mix at a fixed rate (p99, us)", 1, lower_is_better=True)
    for number, server in rounds(lab, servers):
        report, details = _measure(lab, "zipf.fio", server, origin, section="steady",
                                   size=4 * cache_bytes, randseed=number, ramp_time=RAMP_S)
        details["miss ratio"] *= report["seconds"] / (report["seconds"] + RAMP_S)
        latency = report["latency_us"]["all"]
        comparison.add(server.name, latency["p99"], {"p50": latency["p50"], **details})
        if report["unsent_requests"] > report["requests"] / 100:
            comparison.faults.append(f"{server.name} fell behind the rate in a round")
        settle(server)
    return [comparison]
