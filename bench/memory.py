#!/usr/bin/python3
"""Compares the daemon's peak RSS with the memory budget that it logs, with many workers.

The loads are those that make a heap grow: work that moves from worker to worker, all workers at
once, and object sizes that change. Build varved and varve-replay first.
"""

import argparse
import pathlib
import re
import sys
import tempfile

from suite.lab import KIB, MIB, Lab, Server, Settings

# What docs/memory.md adds to the budget for a busy connection and for a record.
CONNECTION_BYTES = 512 * KIB
RECORD_BYTES = 16
CONNECTIONS = 128
SIZE_MIXES = ["10k/100", "1m/100", "40k/100", "4k/50:64k/30:300k/15:8m/"]
KEYS_APART = 10_000_000


def move_between_workers(lab: Lab, varve: Server, turns: int) -> None:
    """One connection at a time, whose worker the kernel picks. Its objects fill the RAM tier."""
    for turn in range(turns):
        lab.replay(None, varve, rw="read", bs=32 * MIB, nrfiles=2, first_key=2 * turn, loops=3)


def load_all_workers(lab: Lab, varve: Server, first_key: int, sizes: str, ram_bytes: int) -> None:
    """New objects, enough to take over the RAM tier."""
    lab.replay(None, varve, bssplit=sizes, size=2 * ram_bytes, first_key=first_key, loops=3,
               iodepth=CONNECTIONS)


def logged_budget_bytes(varve: Server) -> int:
    """0 for a release that has no budget."""
    found = re.search(r"memory budget is (\d+) MiB", (varve.folder / "output.log").read_text())
    return int(found[1]) * MIB if found else 0


def report(load: str, varve: Server) -> int:
    """Gives the peak so far, in bytes."""
    now, peak = (varve.process.proc_number("status", name) * KIB for name in ("VmRSS", "VmHWM"))
    print(f"{load:44} RSS {now // MIB:5} MiB, peak {peak // MIB:5} MiB", flush=True)
    return peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=32)
    parser.add_argument("--ram_mib", type=int, default=128, help="the size of the RAM tier")
    parser.add_argument("--varved", action="append", default=[], help="one more flag for varved")
    parser.add_argument("--server_core", type=int, default=0)
    parser.add_argument("--client_core", type=int, default=1)
    parser.add_argument("--scratch", type=pathlib.Path, default=tempfile.gettempdir())
    flags = parser.parse_args()
    settings = Settings(servers=["varve"], runtime_s=0, repeats=1, scale=1,
                        server_core=flags.server_core, client_core=flags.client_core,
                        scratch=flags.scratch, varved_flags=flags.varved)
    ram_bytes = flags.ram_mib * MIB

    with Lab(settings) as lab:
        varve = lab.start_varve(lab.start_origin(), threads=flags.threads, cache_size=8 * ram_bytes,
                                ram_size=ram_bytes, fill_buffer_size=64 * MIB)
        report("idle", varve)
        move_between_workers(lab, varve, flags.threads)
        peak = report("32 MiB objects, one worker after another", varve)
        records = 0
        for number, sizes in enumerate(SIZE_MIXES):
            load_all_workers(lab, varve, (number + 1) * KEYS_APART, sizes, ram_bytes)
            peak = report(f"{sizes}, {CONNECTIONS} connections", varve)
            records = max(records, varve.stats()["engine"]["records"])
        budget = logged_budget_bytes(varve)
    bound = budget + CONNECTIONS * CONNECTION_BYTES + records * RECORD_BYTES
    print(f"the budget is {budget // MIB} MiB, and {bound // MIB} MiB with connections and records")
    print(f"the peak is {peak / bound:.2f} of that; the target is at most 1")
    return 0 if peak <= bound else 1


if __name__ == "__main__":
    sys.exit(main())
