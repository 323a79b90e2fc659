"""Ways to damage a store."""

import mmap
import os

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
