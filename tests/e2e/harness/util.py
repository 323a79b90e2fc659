import os
import pathlib
import random
import resource
import socket
import struct
import subprocess
import time

KiB, MiB, GiB = 1 << 10, 1 << 20, 1 << 30

ROOT = pathlib.Path(__file__).resolve().parents[3]
BIN = pathlib.Path(os.environ.get("VARVE_BIN", ROOT / "build" / "bin")).resolve()

# For anything that should happen at once. Only a failing test waits it out.
DEADLINE_S = 60


def wait_until(condition, what="the condition", timeout=DEADLINE_S):
    """Polls until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return result


def run(*command, timeout=DEADLINE_S, **options):
    """Runs a program to its end, and keeps what it prints as text."""
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def raise_descriptor_limit():
    """As far as this process may. Gives the new limit."""
    _, limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    return limit


def reset_on_close(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def random_bytes(size, seed=0):
    return random.Random(seed).randbytes(size)


class Pattern:
    """A body of any size that takes no memory. It has a length, and slices into bytes."""

    _PERIOD = 1_000_003  # A prime, so that no two chunks are alike.

    def __init__(self, size, seed=0):
        self._size = size
        self._cycle = random_bytes(self._PERIOD, seed)

    def __len__(self):
        return self._size

    def __getitem__(self, span):
        start, stop, _ = span.indices(self._size)
        pieces = []
        while start < stop:
            offset = start % self._PERIOD
            pieces.append(self._cycle[offset:offset + stop - start])
            start += len(pieces[-1])
        return b"".join(pieces)
