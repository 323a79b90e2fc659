"""A FUSE file system of one file, "file", whose disk can fail.   flaky_file.py MOUNT FOLDER

The bytes lie in FOLDER/bytes. While FOLDER/hang exists, reads wait. While FOLDER/error exists,
reads, writes and syncs fail with the errno that it holds.
"""

import os
import pathlib
import stat
import sys
import time

import fusepy


class FlakyFile(fusepy.Operations):
    def __init__(self, folder):
        self._folder = folder
        self._file = os.open(folder / "bytes", os.O_RDWR | os.O_CREAT)

    def getattr(self, path, fh=None):
        kind = stat.S_IFDIR if path == "/" else stat.S_IFREG
        return {"st_mode": kind | 0o700, "st_size": os.fstat(self._file).st_size}

    def truncate(self, path, length, fh=None):
        os.ftruncate(self._file, length)

    def read(self, path, size, offset, fh):
        while (self._folder / "hang").exists():
            time.sleep(0.02)
        self._fail_if_told()
        return os.pread(self._file, size, offset)

    def write(self, path, data, offset, fh):
        self._fail_if_told()
        return os.pwrite(self._file, data, offset)

    def fsync(self, path, datasync, fh):
        self._fail_if_told()

    def _fail_if_told(self):
        try:
            number = (self._folder / "error").read_text()
        except FileNotFoundError:
            return
        raise fusepy.FuseOSError(int(number))


if __name__ == "__main__":
    fusepy.FUSE(FlakyFile(pathlib.Path(sys.argv[2])), sys.argv[1], foreground=True, big_writes=True)
