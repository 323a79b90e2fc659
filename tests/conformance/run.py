#!/usr/bin/python3
"""Runs the npm package http-cache-tests against build/bin/varved. Needs node and npm.

    tests/conformance/run.py [--FLAG=VALUE ...]

Flags go to varved. The package is installed under ~/.cache/varve. The run fails if a required or
optimal test fails that is not in known_failures.txt.
"""

import json
import pathlib
import shutil
import subprocess
import sys
import tempfile

HERE = pathlib.Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "e2e"))
from harness import Varved, free_port, npm  # noqa: E402

PACKAGE = "http-cache-tests@0.4.5"
# The suite's origin derives Last-Modified from its clock. If a second ends between two requests of
# one test, an unchanged object looks modified, and Varve rightly drops its other variants.
MOST_RUNS = 3


def known_failures():
    lines = (HERE / "known_failures.txt").read_text().splitlines()
    return {line for line in lines if line and not line.startswith("#")}


def run_suite(folder, flags):
    node, port = ["node", "--no-warnings", HERE / "suite.mjs"], free_port()
    with tempfile.TemporaryDirectory() as scratch, subprocess.Popen(
            [*node, "serve", folder, str(port)], cwd=scratch, stdout=subprocess.PIPE) as server:
        cache = Varved(scratch, f"http://127.0.0.1:{port}", **{"default_ttl": 0, **flags})
        try:
            server.stdout.readline()
            cache.start()
            return json.loads(subprocess.check_output([*node, "test", folder, cache.url]))
        finally:
            cache.close()
            server.terminate()


def score(results):
    """Prints the score, and gives the reason for each test that failed."""
    failed = {}
    for kind in "required", "optimal":
        tests = [test for test in results if test["kind"] == kind]
        passed = sum(test["passed"] for test in tests)
        print(f"{kind}: {passed} of {len(tests)} ({passed / len(tests):.1%})")
        failed.update((test["id"], test["reason"]) for test in tests if not test["passed"])
    return failed


def main():
    if not all(argument.startswith("--") and "=" in argument for argument in sys.argv[1:]):
        sys.exit(__doc__)
    if not shutil.which("npm"):
        sys.exit("node and npm are needed: tools/install-packages conformance")
    flags = dict(argument[2:].split("=", 1) for argument in sys.argv[1:])
    folder, known = npm.install(PACKAGE), known_failures()
    failed = score(run_suite(folder, flags))
    for name in sorted(known - failed.keys()):
        print(f"no longer fails, and can leave known_failures.txt: {name}")
    unexpected = sorted(failed.keys() - known)
    for _ in range(MOST_RUNS - 1):
        if unexpected:
            print(f"running again for {', '.join(unexpected)}")
            failed = score(run_suite(folder, flags))
            unexpected = [name for name in unexpected if name in failed]
    for name in unexpected:
        print(f"FAILED {name}: {failed[name]}")
    sys.exit(1 if unexpected else 0)


if __name__ == "__main__":
    main()
