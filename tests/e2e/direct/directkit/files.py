"""The files of an origin, in every version that they have had."""

import gzip
import zlib

from harness import MiB, random_bytes

_MAX_SIZE_BYTES = 20 * MiB
_OFFSETS = 1_000_003
_NOISE = random_bytes(_MAX_SIZE_BYTES + _OFFSETS)


def pack(content):
    """Valid gzip that is not compressed, which costs no time and keeps large files large."""
    return gzip.compress(content, compresslevel=0, mtime=0)


class Files:
    """A version is an index into the history of a path. A deletion is a version too."""

    def __init__(self, sizes):
        self._history = {path: [size] for path, size in sizes.items()}

    def change(self, path, size):
        """A size of None deletes the file."""
        self._history[path].append(size)

    def version(self, path):
        return len(self._history[path]) - 1

    def content(self, path, version, variant=""):
        """Differs throughout from any other version and variant. None if there is no file."""
        size = self._history[path][version]
        if size is None:
            return None
        start = zlib.crc32(f"{path} {version} {variant}".encode()) % _OFFSETS
        return _NOISE[start:start + size]
