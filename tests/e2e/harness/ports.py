"""Loopback ports that stay a test's own while tests run side by side."""

import contextlib
import socket

from .util import DEADLINE_S

_kept = []


def reserve_port():
    """A socket that is bound and does not listen.

    While it is open, the kernel gives its port to nobody who asks for any port, and refuses
    connections to it. A server that names the port and sets SO_REUSEADDR can still listen there.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


def free_port():
    """For servers that cannot pick a port themselves. It is reserved until this process ends."""
    _kept.append(reserve_port())
    return _kept[-1].getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def black_hole(address, family=socket.AF_INET):
    """A port whose backlog is full, so that attempts to connect get no answer at all."""
    with socket.create_server(address, family=family, backlog=0) as listener:
        with socket.create_connection(listener.getsockname()[:2], DEADLINE_S):
            yield listener.getsockname()[1]
