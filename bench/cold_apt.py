#!/usr/bin/python3
"""Times apt's download of packages from a distant nginx, straight and through an empty cache.

Each turn has a new varved with default flags, and a new apt. Build varved first.
"""

import argparse
import pathlib
import random
import statistics
import sys
import tempfile
import time

from suite import apt, delay_proxy
from suite.lab import GIB, KIB, MIB, Lab, Server, Settings
from suite.process import BenchError, free_port

TARGET = 1.3


def package_sizes(count: int) -> list[int]:
    """Log-normal around 100 KiB: most are small, and a few hold most of the bytes."""
    rng = random.Random(0)
    return [min(int(100 * KIB * rng.lognormvariate(0, 1.6)) + KIB, 32 * MIB) for _ in range(count)]


def start_distant_origin(lab: Lab, files: pathlib.Path, round_trip_ms: float) -> Server:
    nginx, port = lab.start_nginx_origin(files), free_port()
    command = [sys.executable, delay_proxy.__file__, port, nginx.port, round_trip_ms]
    return lab.start("delay-proxy", list(map(str, command)), port).wait()


def download_seconds(folder: pathlib.Path, server: Server, packages: dict[str, bytes]) -> float:
    client = apt.Apt(folder, server.url)
    client.update()
    start = time.monotonic()
    client.download(list(packages))
    seconds = time.monotonic() - start
    if client.downloaded() != packages:
        raise BenchError(f"apt got other packages from {server.name}")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packages", type=int, default=100)
    parser.add_argument("--round_trip_ms", type=float, default=30)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--scratch", type=pathlib.Path, default=tempfile.gettempdir())
    flags = parser.parse_args()
    settings = Settings(servers=["varve"], runtime_s=0, repeats=flags.repeats, scale=1,
                        server_core=0, client_core=0, scratch=flags.scratch, varved_flags=[])

    ratios = []
    with Lab(settings) as lab:
        (files := lab.folder / "repository").mkdir()
        packages = apt.publish(files, package_sizes(flags.packages))
        print(f"{len(packages)} packages, {sum(map(len, packages.values())) / MIB:.1f} MiB")
        origin = start_distant_origin(lab, files, flags.round_trip_ms)
        for _ in range(settings.repeats):
            with Lab(settings) as turn:
                cache = turn.start_unpinned_varve(origin, cache_size=2 * GIB)
                straight = download_seconds(turn.folder / "straight", origin, packages)
                through = download_seconds(turn.folder / "through", cache, packages)
            ratios.append(through / straight)
            print(f"straight {straight:.2f} s, through {through:.2f} s: {ratios[-1]:.2f} times")
    print(f"median: {statistics.median(ratios):.2f} times; the target is at most {TARGET}")
    return 0 if statistics.median(ratios) <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
