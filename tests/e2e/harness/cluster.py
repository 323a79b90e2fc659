"""Several varved as each other's peers, and the shipped HAProxy configuration in front of them."""

import csv
import pathlib
import re
import shutil
import socket
import subprocess

from .client import Client
from .ports import free_port
from .util import DEADLINE_S, ROOT, wait_until

PEER_SECRET = "0123456789abcdef-secret"


def start_peers(start, folder, count, **flags):
    """`start` takes flags and gives a running varved. Each keeps its ports when it restarts."""
    secret = pathlib.Path(folder) / "peer_secret"
    secret.write_text(PEER_SECRET + "\n")
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(2 * count)]
    flags = {"peers": ",".join(addresses[count:]), "peer_secret_file": secret,
             "peer_timeout": f"{DEADLINE_S}s", "threads": 2, **flags}
    return [start(listen=addresses[i], admin_listen=addresses[count + i], **flags)
            for i in range(count)]


class HAProxy(Client):
    """Only the addresses of the shipped file are changed, where it logs, and its patience."""

    def __init__(self, folder, nodes):
        super().__init__(free_port())
        self._folder = pathlib.Path(folder)
        self._nodes = nodes
        self._stats_port = free_port()
        self._process = None

    def __enter__(self):
        (self._folder / "haproxy.cfg").write_text(self._configuration())
        program = shutil.which("haproxy") or "/usr/sbin/haproxy"
        self._process = subprocess.Popen([program, "-db", "-f", self._folder / "haproxy.cfg"])
        try:
            self.wait_until_up(self._nodes)
        except AssertionError:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def wait_until_up(self, nodes):
        """Until health checks have found just these in service."""
        wanted = ["UP" if node in nodes else "DOWN" for node in self._nodes]
        wait_until(lambda: self._states() == wanted, f"HAProxy to see {wanted}")

    def _configuration(self):
        text = (ROOT / "daemon/packaging/haproxy/haproxy.cfg").read_text()
        text = text.replace("127.0.0.1:8000", f"127.0.0.1:{self.port}")
        text = re.sub(r"log /dev/log.*", f"stats socket 127.0.0.1:{self._stats_port}", text)
        # HAProxy refuses to start unless the limit on open files is twice this.
        text = re.sub(r"maxconn \d+", "maxconn 400", text)
        for number, node in enumerate(self._nodes, 1):
            text = text.replace(f"192.0.2.{number}:8080 port 8081",
                                f"127.0.0.1:{node.port} port {node.admin.port}")
        assert "192.0.2." not in text
        # A node that is merely kept off the CPU must not lose its share.
        text = text.replace("option httpchk", f"timeout check {DEADLINE_S}s\n    option httpchk")
        return text

    def _states(self):
        assert self._process.poll() is None, "HAProxy did not start"
        try:
            with socket.create_connection(("127.0.0.1", self._stats_port)) as connection:
                connection.sendall(b"show stat\n")
                rows = list(csv.DictReader(connection.makefile()))
        except ConnectionError:
            return None
        return [row["status"] for row in rows if row["svname"].startswith("node")]
