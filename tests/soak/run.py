#!/usr/bin/python3
"""Long proofs on the real daemon, on loopback. VARVE_BIN names the folder of the programs."""

import argparse
import importlib
import pathlib
import shutil
import sys
import tempfile


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    proofs = parser.add_subparsers(dest="proof", required=True)
    kills = proofs.add_parser("kills", help="kill the daemon under reads, writes and purges")
    kills.add_argument("--count", type=int, default=500)
    soak = proofs.add_parser("soak", help="run under faults, with memory and descriptors flat")
    soak.add_argument("--minutes", type=float, default=20)
    for proof in kills, soak:
        proof.add_argument("--rate", type=float, default=200, help="most requests a second")
        proof.add_argument("--seed", type=int, default=1, help="for the load, but not its timing")
    options = parser.parse_args()

    sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "e2e"))
    folder = tempfile.mkdtemp(prefix="varve-soak-")
    print(f"The store and log are in {folder}, which a failure leaves in place.", flush=True)
    importlib.import_module(options.proof).run(folder, options)
    shutil.rmtree(folder)
    print("passed")


if __name__ == "__main__":
    main()
