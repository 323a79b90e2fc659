"""Programs that the suite starts, each pinned to a core."""

import contextlib
import os
import pathlib
import re
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence

START_DEADLINE_S = 60

# Servers install into /usr/sbin, which an ordinary user's PATH lacks.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")},
    "PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin",
}

_port_holders: list[socket.socket] = []


class BenchError(Exception):
    """A case cannot be measured."""


def pinned(core: int, command: Sequence[object], idle: bool = False) -> list[str]:
    """With `idle`, the program runs only when nothing else on its core wants to."""
    priority = ["chrt", "--idle", "0"] if idle else []
    return ["taskset", "--cpu-list", str(core), *priority, *map(str, command)]


def output_of(command: Sequence[str]) -> str:
    result = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT)
    if result.returncode != 0:
        raise BenchError(f"{' '.join(command)} gave {result.returncode}: {result.stderr.strip()}")
    return result.stdout


def free_port() -> int:
    """It stays bound, so that only a server that names it and sets SO_REUSEADDR can take it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    _port_holders.append(holder)
    return int(holder.getsockname()[1])


def core_ticks(core: int) -> tuple[int, int]:
    """How long a core has been busy, and how long in all."""
    line = re.search(rf"^cpu{core} (.*)", pathlib.Path("/proc/stat").read_text(), re.M)
    assert line
    ticks = [int(field) for field in line[1].split()[:8]]
    idle, waiting = ticks[3:5]
    return sum(ticks) - idle - waiting, sum(ticks)


class Process:
    """A server in a process group of its own, so that stopping it stops its children."""

    def __init__(self, name: str, command: Sequence[str], log: pathlib.Path) -> None:
        self.name = name
        self._log = log
        with open(log, "ab") as output:
            self._child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                           stderr=output, env=ENVIRONMENT, process_group=0)

    def wait_until(self, is_ready: Callable[[], object]) -> None:
        """An OSError from `is_ready` means not yet."""
        deadline = time.monotonic() + START_DEADLINE_S
        while self._child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                if is_ready():
                    return
            time.sleep(0.01)
        raise BenchError(f"{self.name} did not start: {self._log.read_text()[-500:]}")

    def kill(self) -> None:
        # Once the leader has been waited for, its number may be someone else's.
        if self._child.returncode is None:
            os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()

    def cpu_seconds(self) -> float:
        """Of its threads and those of its children, in the kernel too."""
        pid = self._child.pid
        children = pathlib.Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        # Linux names a process's CPU clock by the complement of its id.
        return sum(time.clock_gettime(~each << 3 | 2) for each in [pid, *map(int, children)])

    def stop(self) -> None:
        self._child.terminate()
        if self._child.wait(START_DEADLINE_S) != 0:
            raise BenchError(f"{self.name} did not stop cleanly: {self._log.read_text()[-500:]}")

    def proc_number(self, file: str, field: str) -> int:
        """A field of /proc/PID/status or /proc/PID/io."""
        text = pathlib.Path(f"/proc/{self._child.pid}/{file}").read_text()
        found = re.search(rf"^{field}:\s*(\d+)", text, re.M)
        assert found
        return int(found[1])
