"""Real servers and a plain client for end-to-end tests, all on loopback."""

from .client import Aborted, Client, Connection, Download, Response
from .nginx import Nginx
from .origin import Origin
from .ports import free_port
from .site import Reply
from .util import BIN, GiB, KiB, MiB, Pattern, random_bytes, run, wait_until
from .varved import Varved

__all__ = [
    "Aborted", "BIN", "Client", "Connection", "Download", "GiB", "KiB", "MiB", "Nginx", "Origin",
    "Pattern", "Reply", "Response", "Varved", "free_port", "random_bytes", "run", "wait_until",
]
