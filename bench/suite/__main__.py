"""Measures Varve beside nginx, Varnish, Traffic Server, a floor server and fio."""

import argparse
import dataclasses
import fnmatch
import json
import os
import pathlib
import platform
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial

from . import alone, cold, large_store, promises, versus_peers, wire
from .lab import KIB, MIB, Lab, Settings
from .process import BenchError
from .results import SERVERS, Finding, render

CASES: dict[str, Callable[[Lab], list[Finding]]] = {
    "ram_4k": partial(versus_peers.ram_hits, size=4 * KIB, target=2.5),
    "ram_64k": partial(versus_peers.ram_hits, size=64 * KIB, target=2),
    "ram_1m": partial(versus_peers.ram_hits, size=MIB, target=0.9),
    "flash_4k": partial(versus_peers.flash_hits, size=4 * KIB, target=3),
    "flash_64k": partial(versus_peers.flash_hits, size=64 * KIB, target=1.8),
    "flash_1m": partial(versus_peers.flash_hits, size=MIB, target=1),
    "miss_4k": versus_peers.misses,
    "zipf": versus_peers.zipf,
    "tls_4k": partial(wire.hits, size=4 * KIB, target=1.7),
    "tls_64k": partial(wire.hits, size=64 * KIB, target=1.4),
    "tls_1m": partial(wire.hits, size=MIB, target=1.6),
    "tls_signed_4k": partial(wire.hits, size=4 * KIB, target=1, client="signed"),
    "tls_signed_1m": partial(wire.hits, size=MIB, target=1, client="signed"),
    "h2_4k": partial(wire.hits, size=4 * KIB, target=1.5, client="h2load over HTTP/2"),
    "tls_miss_1m": partial(wire.misses, size=MIB, target=1.25),
    "tls_miss_8m": partial(wire.misses, size=8 * MIB, target=1.25),
    "reclaim": alone.reclaim,
    "index": alone.index,
    "download": alone.download,
    "cold_stragglers": partial(cold.versus_direct, workload=cold.STRAGGLERS, time_target=0.88,
                               bytes_target=1.1),
    "cold_scattered": partial(cold.versus_direct, workload=cold.SCATTERED, time_target=1.1,
                              bytes_target=5, with_waste=True),
    "cold_successive": partial(cold.versus_direct, workload=cold.SUCCESSIVE, time_target=0.33,
                               bytes_target=1.1, requests_target=0.5),
    "cold_parquet": partial(cold.versus_direct, workload=cold.PARQUET, time_target=0.65,
                            bytes_target=2.5),
    "cold_head_get": partial(cold.versus_direct, workload=cold.HEAD_GET, time_target=0.65,
                             bytes_target=1.1),
    "cold_head": partial(cold.versus_direct, workload=cold.HEAD, time_target=1.1,
                         bytes_target=0.01),
    "cold_whole": partial(cold.versus_direct, workload=cold.WHOLE, time_target=0.28,
                          bytes_target=1.1),
    "cold_write_read": partial(cold.versus_direct, workload=cold.WRITE_READ, time_target=0.75,
                               bytes_target=0.4),
    "cold_unread_writes": cold.unread_writes,
    "churn": alone.churn,
    "scale": alone.scale,
    "drive_size": large_store.drive_size,
    "load_and_stop": large_store.load_and_stop,
    "write_rate": large_store.write_rate,
    "trace": promises.trace,
    "quiet_hits": promises.quiet_hits,
    "stream": promises.stream,
}


def _select(known: Iterable[str], patterns: str) -> list[str]:
    chosen = set()
    for pattern in patterns.split(","):
        matches = fnmatch.filter(known, pattern.strip())
        if not matches:
            raise argparse.ArgumentTypeError(f"{pattern!r} is none of {', '.join(known)}")
        chosen.update(matches)
    return [name for name in known if name in chosen]


def _positive(text: str) -> float:
    if not 0 < (number := float(text.removesuffix("s"))) < 1e6:
        raise argparse.ArgumentTypeError(f"{text} is out of range")
    return number


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    add = parser.add_argument
    add("--cases", type=partial(_select, CASES), default="*",
        help=f"names or patterns such as 'ram_*,zipf', of: {' '.join(CASES)}")
    add("--servers", type=partial(_select, SERVERS), default="*",
        help=f"who takes part in comparisons, of: {' '.join(SERVERS)}")
    add("--runtime", type=_positive, help="seconds for each measurement (default 2)")
    add("--repeats", type=int, choices=range(1, 100), metavar="N", help="rounds (default 5)")
    add("--scale", type=_positive, help="multiplies the amounts of data (default 1)")
    add("--short", action="store_true", help="--runtime=0.5 --repeats=1 --scale=0.1")
    add("--dir", type=pathlib.Path, default=os.environ.get("TMPDIR", "/var/tmp"),
        help="a folder on the drive to measure (default %(default)s)")
    add("--varved", action="append", default=[], metavar="FLAG",
        help="a further flag for varved, as in --varved=--policy=sieve")
    add("--json", type=argparse.FileType("w"), help="also write every sample to this file")
    arguments = parser.parse_args()
    if not arguments.dir.is_dir():
        parser.error(f"--dir: {arguments.dir} is not a folder")
    if len(os.sched_getaffinity(0)) < 2:
        parser.error("two cores are needed, one for the server and one for the client")
    return arguments


def _settings(arguments: argparse.Namespace) -> Settings:
    runtime_s, repeats, scale = (0.5, 1, 0.1) if arguments.short else (2, 5, 1)
    cores = sorted(os.sched_getaffinity(0))
    return Settings(arguments.servers, arguments.runtime or runtime_s, arguments.repeats or repeats,
                    arguments.scale or scale, server_core=cores[0], client_core=cores[-1],
                    scratch=arguments.dir.resolve(), varved_flags=arguments.varved)


def _describe(settings: Settings) -> str:
    model = re.search(r"model name\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
            f"Linux {platform.release()}; server on core {settings.server_core}, client and origin "
            f"on core {settings.client_core}; medians of {settings.repeats} x "
            f"{settings.runtime_s:g} s, scale {settings.scale:g}")


def main() -> int:
    arguments = _parse_arguments()
    settings = _settings(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    findings: dict[str, list[Finding]] = {}
    for name in arguments.cases:
        began = time.monotonic()
        try:
            with Lab(settings) as lab:
                findings[name] = CASES[name](lab)
            print(f"{name}: took {time.monotonic() - began:.0f} s", file=sys.stderr)
        except (BenchError, OSError) as error:
            print(f"{name}: FAILED: {error}", file=sys.stderr)
        except KeyboardInterrupt:
            break
    print(f"\n{_describe(settings)}\n")
    print(render([finding for found in findings.values() for finding in found]), end="")
    if arguments.json:
        json.dump({"method": _describe(settings), "cases": findings}, arguments.json, indent=2,
                  default=dataclasses.asdict)
    return 0 if len(findings) == len(arguments.cases) else 1


if __name__ == "__main__":
    sys.exit(main())
