"""A varved under a service manager, which the test plays."""

import fcntl
import os
import signal
import socket
import subprocess
import threading

from .util import wait_until
from .varved import Varved


class Service(Varved):
    """Is passed `sockets`, pairs of a name and a socket, which outlive its runs.

    `notifications` has all that it has told the manager.
    """

    def __init__(self, folder, origin_url, sockets, **flags):
        super().__init__(folder, origin_url, **flags)
        self.sockets = sockets
        self.port = sockets[0][1].getsockname()[1]
        self.admin.port = sockets[-1][1].getsockname()[1]
        self.notifications = []
        self._awaited = 0
        self._manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._manager.bind("")
        self.env["NOTIFY_SOCKET"] = "@" + self._manager.getsockname()[1:].decode()
        # The kernel may queue as few as ten, and then makes the sender wait.
        threading.Thread(target=self._listen, daemon=True).start()

    def launch(self):
        copies = [fcntl.fcntl(listener, fcntl.F_DUPFD, 100) for _, listener in self.sockets]
        moves = " ".join(f"{3 + i}<&{copy}-" for i, copy in enumerate(copies))
        with open(self.folder / "log", "wb") as log:
            stat = os.fstat(log.fileno())
            env = {**self.env, "LISTEN_FDS": str(len(copies)),
                   "LISTEN_FDNAMES": ":".join(name for name, _ in self.sockets),
                   "JOURNAL_STREAM": f"{stat.st_dev}:{stat.st_ino}"}
            self.process = subprocess.Popen(
                ["bash", "-c", f'LISTEN_PID=$$ exec "$@" {moves}', "-", *self.command()],
                env=env, stdout=log, stderr=log, pass_fds=copies)
        for copy in copies:
            os.close(copy)

    def start(self):
        self.launch()
        self.told("READY=1")
        return self

    def reload(self):
        """Gives what it tells up to the end of the reload."""
        self.process.send_signal(signal.SIGHUP)
        return self.told("READY=1")

    def told(self, text):
        """Waits for a notification with `text` in it, and gives all since the last such wait."""
        heard = ""
        while text not in heard:
            wait_until(lambda: len(self.notifications) > self._awaited, repr(text))
            heard += self.notifications[self._awaited] + "\n"
            self._awaited += 1
        return heard

    def close(self):
        status = super().close()
        self._manager.shutdown(socket.SHUT_RD)
        return status

    def _listen(self):
        with self._manager:
            while message := self._manager.recv(4096):
                self.notifications.append(message.decode())
