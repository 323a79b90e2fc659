"""Ways to damage a store, or hold it up."""

import contextlib
import fcntl
import mmap
import os
import signal

_BLOCK_BYTES = 4096


def flip_bit(path, offset, bit=0):
    """Goes past the page cache, whose late write-back would undo what the daemon writes."""
    start = offset - offset % _BLOCK_BYTES
    file = os.open(path, os.O_RDWR | os.O_DIRECT)
    try:
        with mmap.mmap(-1, _BLOCK_BYTES) as block:
            os.preadv(file, [block], start)
            block[offset - start] ^= 1 << bit
            os.pwrite(file, block, start)
    finally:
        os.close(file)


@contextlib.contextmanager
def unopenable(path):
    """Another process that opens `path` to write waits, as on a disk that hangs."""
    with open(path, "rb") as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # Which is ignored, as SIGIO is not.
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        yield lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) == fcntl.F_UNLCK
