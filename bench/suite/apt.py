"""A made-up Debian repository, and an apt that shares no settings or state with the machine's."""

import email.utils
import getpass
import hashlib
import os
import pathlib
import random
import subprocess
from collections.abc import Sequence

from .process import BenchError

_DEADLINE_S = 60


def publish(folder: pathlib.Path, sizes: Sequence[int], version: int = 1) -> dict[str, bytes]:
    """Writes a flat repository with a package of each size. Gives their contents by name.

    They are noise, which apt does not notice until it unpacks one.
    """
    packages, stanzas = {}, []
    for number, size in enumerate(sizes):
        name = f"sample{number}"
        packages[name] = content = random.Random(f"{name} {version}").randbytes(size)
        (folder / f"{name}_{version}_all.deb").write_bytes(content)
        stanzas.append(f"Package: {name}\nVersion: {version}\nArchitecture: all\n"
                       f"Filename: {name}_{version}_all.deb\nSize: {size}\n"
                       f"SHA256: {hashlib.sha256(content).hexdigest()}\nDescription: noise\n")
    index = "\n".join(stanzas).encode()
    (folder / "Packages").write_bytes(index)
    date_s = 1_600_000_000 + 1000 * version
    (folder / "Release").write_text(
        f"Date: {email.utils.formatdate(date_s, usegmt=True)}\n"
        f"SHA256:\n {hashlib.sha256(index).hexdigest()} {len(index)} Packages\n")
    for name in "Packages", "Release":
        os.utime(folder / name, (date_s, date_s))
    return packages


class Apt:
    """Keeps everything under `folder`, and knows only the repository at `url`."""

    def __init__(self, folder: pathlib.Path, url: str) -> None:
        self._folder = folder
        for part in ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial",
                     "var/cache/apt/archives/partial"):
            (folder / part).mkdir(parents=True)
        (folder / "status").touch()
        (folder / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {url}/ ./\n")
        (folder / "apt.conf").write_text(f"""
            Dir "{folder}/";
            Dir::State::status "{folder}/status";
            APT::Sandbox::User "{getpass.getuser()}";
            Acquire::http::Proxy "DIRECT";
            Acquire::Retries "0";
            """)

    def update(self) -> None:
        self._run("update", "--error-on=any")

    def download(self, names: Sequence[str]) -> None:
        """apt checks each package against the index."""
        self._run("install", "--download-only", "--yes", *names)

    def downloaded(self, version: int = 1) -> dict[str, bytes]:
        files = (self._folder / "var/cache/apt/archives").glob(f"*_{version}_all.deb")
        return {file.name.split("_")[0]: file.read_bytes() for file in files}

    def _run(self, *arguments: str) -> None:
        environment = {"PATH": os.defpath, "APT_CONFIG": str(self._folder / "apt.conf")}
        result = subprocess.run(["apt-get", "-q", *arguments], env=environment, text=True,
                                capture_output=True, timeout=_DEADLINE_S)
        if result.returncode != 0:
            raise BenchError(f"apt-get {arguments[0]} failed: {result.stderr.strip()}")
