"""Real file systems for a store, in a mount namespace that ends with the test."""

import contextlib
import fcntl
import os
import pathlib
import struct
import subprocess
import sys

import pytest

from .util import MiB, wait_until

_EXT4_IOC_SHUTDOWN = 0x8004587D
_WITHOUT_FLUSHING = 2


class Mounts(contextlib.ExitStack):
    """Programs that `launcher` starts see the mount at `point`; the test sees it at `outside`.

    What this machine or user cannot do skips the test.
    """

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.point = folder / "mount"
        self.point.mkdir()
        holder = self.enter_context(subprocess.Popen(
            ["unshare", "--mount", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        if not holder.stdout.readline():
            self.close()
            pytest.skip("a private mount namespace needs CAP_SYS_ADMIN")
        self.launcher = ["nsenter", "--mount", f"--target={holder.pid}"]
        self.outside = pathlib.Path(f"/proc/{holder.pid}/root{self.point}")
        self._image = folder / "image"

    def mount(self, *arguments):
        self._run("mount", *arguments, self.point)

    def show_at(self, path):
        """Covers `path` with the mount, for the programs that `launcher` starts."""
        self._run("mount", "--bind", self.point, path)

    def mount_ext4(self, sector_bytes=512):
        """On a loop device. A later call mounts the same file system again."""
        if self._image.exists():
            self._run("umount", self.point)
        else:
            self._run("truncate", "--size", 160 * MiB, self._image)
            self.callback(self._image.unlink)
            self._run("mkfs.ext4", "-q", "-b", 4096, self._image)
        device = self._run("losetup", "--find", "--show", "-b", sector_bytes, self._image)
        try:
            self.mount(device)
        finally:
            self._run("losetup", "--detach", device)  # It goes once it is unmounted.

    def fail_ext4(self):
        """All that is not yet durable is lost, and from now on everything gives EIO."""
        root = os.open(self.outside, os.O_RDONLY)
        fcntl.ioctl(root, _EXT4_IOC_SHUTDOWN, struct.pack("I", _WITHOUT_FLUSHING))
        os.close(root)

    def mount_flaky_file(self):
        """Gives the file's path. flaky_file.py says how `folder` steers it."""
        if not os.access("/dev/fuse", os.W_OK):
            pytest.skip("FUSE is not available")
        script = pathlib.Path(__file__).with_name("flaky_file.py")
        server = self.enter_context(
            subprocess.Popen([*self.launcher, sys.executable, script, self.point, self.folder]))
        self.callback(server.kill)
        wait_until(lambda: (self.outside / "file").exists() or server.poll() is not None,
                   "the FUSE mount")
        if server.poll() is not None:
            pytest.skip("FUSE cannot be mounted here")
        return self.point / "file"

    def _run(self, *command):
        result = subprocess.run([*self.launcher, *map(str, command)], text=True,
                                capture_output=True)
        if result.returncode != 0:
            pytest.skip(f"{command[0]} does not work here: {result.stderr}")
        return result.stdout.strip()
