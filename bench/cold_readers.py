#!/usr/bin/python3
"""Times GDAL and hyparquet on a distant Ceph, straight and through an empty cache.

Each turn has a new varved with default flags. Build varved first, and run
tools/install-packages test readers.
"""

import argparse
import importlib
import os
import pathlib
import shutil
import signal
import sys
import tempfile
from typing import Any

from suite import cold, delay_proxy, readers
from suite.lab import BIN, MIB, ROOT, Lab, Server, Settings
from suite.process import ENVIRONMENT, BenchError, free_port
from suite.results import ColdRead, Cost, render

PROGRAMS = {"gdal": ["gdal_translate"], "hyparquet": ["node", "npm"]}


def import_from_tests(name: str) -> Any:
    """The end-to-end tests know how to start Ceph and to install from npm."""
    tests = ROOT / "tests" / "e2e"
    sys.path += [str(each) for each in (tests, tests / "s3") if str(each) not in sys.path]
    return importlib.import_module(name)


def make_reader(lab: Lab, name: str) -> readers.Reader:
    if name == "gdal":
        return readers.Gdal(lab.folder_of(name))
    npm_folder = import_from_tests("harness.npm").install(*readers.NPM_PACKAGES)
    return readers.Hyparquet(lab.folder_of(name), npm_folder)


def put(ceph: Any, path: str, body: bytes) -> None:
    if (status := ceph.put(path, body, {"x-amz-acl": "public-read"}).status) != 200:
        raise BenchError(f"Ceph answered {status} to a PUT of {path}")


def start_proxy(lab: Lab, server_port: int) -> Server:
    port, stats_port = free_port(), free_port()
    command = [sys.executable, delay_proxy.__file__, port, server_port, cold.LATENCY_MS,
               f"--bytes_per_second={cold.BANDWIDTH_MIB_PER_S * MIB}", "--no_handshake",
               f"--stats_port={stats_port}"]
    return lab.start("delay-proxy", list(map(str, command)), port, stats_port).wait()


def read_once(lab: Lab, reader: readers.Reader, ceph_port: int, cached: bool) -> tuple[Cost, str]:
    """What it cost, and a digest of what was read."""
    with Lab(lab.settings) as turn:
        server = proxy = start_proxy(turn, ceph_port)
        if cached:
            server = turn.start_unpinned_varve(proxy, origin_type="s3", cache_size=cold.CACHE_BYTES,
                                               public_read=readers.BUCKET)
        seconds, digest = reader.read(server)
        if cached:
            cold.wait_for_fetches(server)
        counts = proxy.stats()
    return Cost(seconds, counts["response_bytes"], counts["requests"]), digest


def compare(lab: Lab, reader: readers.Reader, ceph: Any) -> ColdRead:
    files = reader.make_files()
    for file in files:
        put(ceph, f"/{readers.BUCKET}/{file.name}", file.read_bytes())
    direct: list[Cost] = []
    cached: list[Cost] = []
    digests = set()
    for _ in range(lab.settings.repeats):
        for costs, is_cached in (direct, False), (cached, True):
            cost, digest = read_once(lab, reader, ceph.port, is_cached)
            costs.append(cost)
            digests.add(digest)
    if len(digests) > 1:
        raise BenchError(f"{reader.label}: the result through Varve is not the direct one")
    middle = sorted(direct, key=lambda cost: cost.seconds)[len(direct) // 2]
    stored_bytes = sum(file.stat().st_size for file in files)
    return ColdRead(reader.label, middle, cached, note=(
        f"{middle.origin_bytes / MIB:.1f} of {stored_bytes / MIB:.0f} MiB direct; same result"))


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--readers", nargs="+", choices=list(PROGRAMS), default=list(PROGRAMS))
    add("--repeats", type=int, choices=range(1, 100), metavar="N", default=3)
    add("--scratch", type=pathlib.Path, default=tempfile.gettempdir())
    add("--varved", action="append", default=[], metavar="FLAG",
        help="a further flag for varved, as in --varved=--chunk_size=256KiB")
    flags = parser.parse_args()
    if not flags.scratch.is_dir():
        parser.error(f"--scratch: {flags.scratch} is not a folder")
    needed = [program for name in flags.readers for program in PROGRAMS[name]]
    for program in [str(BIN / "varved"), "radosgw", *needed]:
        if not shutil.which(program, path=ENVIRONMENT["PATH"]):
            parser.error(f"{program} is missing; see --help")
    return flags


def main() -> int:
    flags = parse_flags()
    settings = Settings(servers=["varve"], runtime_s=0, repeats=flags.repeats, scale=1,
                        server_core=0, client_core=0, scratch=flags.scratch.resolve(),
                        varved_flags=flags.varved)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    s3kit = import_from_tests("s3kit")
    try:
        with Lab(settings) as lab, s3kit.Ceph(lab.folder_of("ceph")) as ceph:
            lab.use_made_up_keys(s3kit.OWNER.id, s3kit.OWNER.secret)
            put(ceph, f"/{readers.BUCKET}", b"")
            rows = [compare(lab, make_reader(lab, name), ceph)
                    for name in dict.fromkeys(flags.readers)]
    except BenchError as error:
        print(f"FAILED: {error}", file=sys.stderr)
        return 1
    print(render(rows), end="")
    return 0


if __name__ == "__main__":
    sys.exit(main())
