"""Packages from npm, kept outside the tree."""

import fcntl
import os
import pathlib
import subprocess
import sys


def install(*packages, day="2026-12-18"):
    """Gives the folder under ~/.cache/varve that has their node_modules.

    Each is NAME@VERSION. What they depend on is pinned to what had been released by `day`.
    """
    home = pathlib.Path(os.environ.get("XDG_CACHE_HOME", pathlib.Path.home() / ".cache"))
    folder = home / "varve" / "+".join(packages)
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            subprocess.run(["npm", "install", "--ignore-scripts", "--no-audit", "--no-fund",
                            f"--before={day}T23:59:59Z", "--prefix", folder, *packages],
                           check=True, stdout=sys.stderr, timeout=600)
            (folder / "complete").touch()
    return folder
