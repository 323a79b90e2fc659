#!/usr/bin/python3
"""Compares the daemon's CPU time for a signed 4 KiB RAM hit with that for an unsigned one.

The unsigned hits go to a daemon with --origin_type=http, which checks nothing. The two daemons take
turns on one core, with varve-replay on another. Build both programs first.
"""

import argparse
import pathlib
import statistics
import sys
import tempfile

from suite import process
from suite.lab import KIB, MIB, Lab, Server, Settings

TARGET = 1.5
OBJECTS = {"bs": 4 * KIB, "nrfiles": 1000}


class Side:
    def __init__(self, lab: Lab, origin: Server, signed: bool) -> None:
        self._lab, self._signed = lab, signed
        self._server = lab.start_varve(origin, origin_type="s3" if signed else "http",
                                       cache_size=256 * MIB, ram_size=64 * MIB)
        lab.replay("hits.fio", self._server, section="fill", loops=4, sigv4=int(signed), **OBJECTS)

    def microseconds_per_hit(self) -> float:
        server = self._server
        before, cpu_before = server.stats(), server.process.cpu_seconds()
        report = self._lab.replay("hits.fio", server, section="hits", sigv4=int(self._signed),
                                  time_based=1, runtime=self._lab.settings.runtime_s, **OBJECTS)
        cpu, after = server.process.cpu_seconds() - cpu_before, server.stats()
        hits: int = after["engine"]["ram_hits"] - before["engine"]["ram_hits"]
        if abs(hits - report["requests"]) > hits / 100:
            raise process.BenchError(f"{report['requests']} requests made {hits} RAM hits")
        return cpu / hits * 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runtime", type=float, default=3, help="seconds for each turn")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--server_core", type=int, default=0)
    parser.add_argument("--client_core", type=int, default=1)
    parser.add_argument("--scratch", type=pathlib.Path, default=tempfile.gettempdir())
    flags = parser.parse_args()
    settings = Settings(servers=["varve"], runtime_s=flags.runtime, repeats=flags.repeats, scale=1,
                        server_core=flags.server_core, client_core=flags.client_core,
                        scratch=flags.scratch, varved_flags=[])
    for name in [name for name in process.ENVIRONMENT if name.startswith("AWS_")]:
        del process.ENVIRONMENT[name]
    process.ENVIRONMENT.update(AWS_ACCESS_KEY_ID="B" * 20, AWS_SECRET_ACCESS_KEY="b" * 40,
                               AWS_EC2_METADATA_DISABLED="true")

    ratios = []
    with Lab(settings) as first, Lab(settings) as second:
        origin = first.start_origin()
        sides = Side(first, origin, signed=False), Side(second, origin, signed=True)
        for _ in range(settings.repeats):
            unsigned, signed = (side.microseconds_per_hit() for side in sides)
            ratios.append(signed / unsigned)
            print(f"unsigned {unsigned:.2f} us, signed {signed:.2f} us: {ratios[-1]:.2f} times")
    print(f"median: {statistics.median(ratios):.2f} times; the target is at most {TARGET}")
    return 0 if statistics.median(ratios) <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
