#!/usr/bin/python3
"""Runs the npm package http-cache-tests against build/bin/varved. Needs node and npm.

    tests/conformance/run.py [--FLAG=VALUE ...]

Flags go to varved. The package is installed under ~/.cache/varve.
"""

import json
import os
import pathlib
import shutil
import subprocess
import sys
import tempfile

HERE = pathlib.Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "e2e"))
from harness import Varved, free_port  # noqa: E402

PACKAGE = "http-cache-tests@0.4.5"
GOALS = {"required": 0.95, "optimal": 0.75}


def install():
    home = pathlib.Path(os.environ.get("XDG_CACHE_HOME", pathlib.Path.home() / ".cache"))
    folder = home / "varve" / PACKAGE
    if not (folder / "node_modules" / "http-cache-tests").exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["npm", "install", "--ignore-scripts", "--no-audit", "--prefix", folder,
                        PACKAGE], check=True, stdout=sys.stderr)
    return folder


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


def main():
    if not all(argument.startswith("--") and "=" in argument for argument in sys.argv[1:]):
        sys.exit(__doc__)
    if not shutil.which("npm"):
        sys.exit("node and npm are needed: tools/install-packages conformance")
    results = run_suite(install(), dict(argument[2:].split("=", 1) for argument in sys.argv[1:]))
    met = True
    for kind, goal in GOALS.items():
        tests = [test for test in results if test["kind"] == kind]
        failed = [test for test in tests if not test["passed"]]
        share = 1 - len(failed) / len(tests)
        print(f"{kind}: {len(tests) - len(failed)} of {len(tests)} ({share:.1%})")
        for test in failed:
            print(f"  {test['id']}: {test['reason']}")
        met = met and share >= goal
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
