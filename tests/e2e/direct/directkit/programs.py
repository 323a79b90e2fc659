"""Real servers to put behind Varve."""

import contextlib
import os
import shutil
import subprocess

from harness import Client, free_port, npm, wait_until
from harness.ports import is_listening

_EXPRESS_PACKAGES = ("express@5.3.0", "compression@1.8.2")
_EXPRESS_APP = """
const express = require('express')
const [folder, port] = process.argv.slice(1)
express().use(require('compression')()).use(express.static(folder, { maxAge: process.env.MAX_AGE }))
  .listen(port, '127.0.0.1')
"""
_HAPROXY_CONFIG = """
defaults
    mode http
    timeout connect 60s
    timeout client 60s
    timeout server 60s
listen balancer
    bind 127.0.0.1:{port}
    balance {algorithm}
"""


@contextlib.contextmanager
def _serving(port, command, **options):
    with subprocess.Popen(command, **options) as process:
        def is_ready():
            assert process.poll() is None, f"{command[0]} did not start"
            return is_listening(port)

        try:
            wait_until(is_ready, f"{command[0]} to listen")
            yield Client(port)
        finally:
            process.kill()


def express(folder, max_age):
    """Serves static files through the `compression` middleware."""
    port = free_port()
    return _serving(port, ["node", "--eval", _EXPRESS_APP, folder, str(port)],
                    cwd=npm.install(*_EXPRESS_PACKAGES), env={**os.environ, "MAX_AGE": max_age})


def balancer(folder, servers, algorithm):
    """HAProxy, which chooses one of `servers` for each request."""
    port = free_port()
    lines = (f"    server s{server.port} 127.0.0.1:{server.port}\n" for server in servers)
    config = folder / "haproxy.cfg"
    config.write_text(_HAPROXY_CONFIG.format(port=port, algorithm=algorithm) + "".join(lines))
    return _serving(port, [shutil.which("haproxy") or "/usr/sbin/haproxy", "-db", "-f", config])
