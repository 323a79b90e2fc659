"""A varved process, which is also a client of itself."""

import contextlib
import os
import pathlib
import re
import signal
import subprocess
import sys
import urllib.parse

from .client import Client
from .util import BIN, DEADLINE_S, wait_until

# The smallest store, whose chunks are 32 KiB, and more than one worker. Hedging is off, since a
# hedge would now and then add to the origin requests that a test counts.
DEFAULT_FLAGS = {
    "listen": "127.0.0.1:0",
    "admin_listen": "127.0.0.1:0",
    "cache_size": "64MiB",
    "ram_size": "8MiB",
    "threads": 3,
    "hedge_budget": 0,
}

# For a varved that must have some credentials, in front of an origin that checks none.
AWS_KEYS = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": "secret"}

WITHOUT_IO_URING = [sys.executable, str(pathlib.Path(__file__).with_name("without_io_uring.py"))]


def _is_harmless(name):
    return not name.startswith("AWS_") and not name.lower().endswith("_proxy")


class Varved(Client):
    """Flags are keyword arguments; None leaves one out. `env` adds to the environment.

    `launcher` is a command that ends by executing its arguments. With VARVE_DENY_IO_URING=1 in the
    environment, every varved runs without io_uring.
    """

    def __init__(self, folder, origin_url, env=None, launcher=(), **flags):
        super().__init__()
        self.folder = pathlib.Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.flags = {
            **DEFAULT_FLAGS, "origin": origin_url, "cache_dir": self.folder / "store", **flags,
        }
        # No credentials or proxies of whoever runs the tests.
        self.env = {name: v for name, v in os.environ.items() if _is_harmless(name)}
        self.env.update({"HOME": str(self.folder), "AWS_EC2_METADATA_DISABLED": "true"})
        self.env.update(env or {})
        self.launcher = list(launcher)
        if os.environ.get("VARVE_DENY_IO_URING") == "1":
            self.launcher += WITHOUT_IO_URING
        self.admin = Client()
        self.process = None

    def command(self):
        flags = {name: value for name, value in self.flags.items() if value is not None}
        arguments = [f"--{name}={value}" for name, value in flags.items()]
        return [*self.launcher, str(BIN / "varved"), *arguments]

    def start(self, ready=True, **flags):
        """Waits until it serves. Ports may differ from those of an earlier run."""
        self.flags.update(flags)
        with open(self.folder / "log", "wb") as log:
            self.process = subprocess.Popen(self.command(), env=self.env, stdout=log, stderr=log)
        self.admin.port = self._port_in_log(r"admin listening on http://\S+:(\d+)\s")
        self.port = self._port_in_log(r"(?<!admin )listening on https?://\S+:(\d+)\s")
        if ready:
            wait_until(lambda: self.admin.get("/readyz").status == 200, "varved to be ready")
        return self

    def stop(self, signal_number=signal.SIGTERM):
        """Gives the exit status."""
        process, self.process = self.process, None
        process.send_signal(signal_number)
        try:
            return process.wait(DEADLINE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            return "no reaction to the signal"

    def kill(self):
        assert self.stop(signal.SIGKILL) == -signal.SIGKILL, self.log()

    def restart(self, **flags):
        """A clean stop, unless it has been killed, and a start on the same store."""
        if self.process:
            assert self.stop() == 0, self.log()
        return self.start(**flags)

    @contextlib.contextmanager
    def paused(self):
        """Stops every thread. What is sent meanwhile is there before any timeout for it starts."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def close(self):
        return self.stop() if self.process else 0

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def stats(self):
        return self.admin.get("/stats").json()

    def purge(self, path):
        return self.admin.post("/purge?path=" + urllib.parse.quote(path))

    def wait_until_written(self):
        """Until no fill is under way and all that is bound for flash is there."""
        # In turn, since the groups of one answer are not read at one instant.
        wait_until(lambda: self.stats()["cache"]["active_keys"] == 0, "fills to end")
        wait_until(lambda: self.stats()["engine"]["write_queue_bytes"] == 0, "flash writes to end")

    def wait_until_durable(self):
        self.wait_until_written()
        wait_until(lambda: self.stats()["engine"]["checkpoint_lag_ms"] == 0, "a checkpoint")

    def rss_bytes(self):
        return self._status_bytes("VmRSS")

    def peak_rss_bytes(self):
        return self._status_bytes("VmHWM")

    def _status_bytes(self, name):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(name + r":\s*(\d+) kB", status)[1]) * 1024

    def _port_in_log(self, pattern):
        def find():
            assert self.process.poll() is None, f"varved did not start:\n{self.log()}"
            return re.search(pattern, self.log())
        return int(wait_until(find, "varved to listen")[1])
