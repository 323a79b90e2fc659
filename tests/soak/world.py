"""An origin that knows what it has served, so that any wrong or outdated answer is caught.

Each object goes through numbered versions, whose bytes follow from its name and the number. Its
floor is the oldest version that a client may still be given.
"""

import collections
import dataclasses
import random
import re
import threading
import time

from harness import KiB, MiB, Origin, Reply, random_bytes
from harness.site import Site

_POOL = memoryview(random_bytes(4 * MiB))
ORIGIN_TIMEOUT_S = 2


class Violation(Exception):
    """The promise was broken."""


def body_of(target, version):
    """One record or several chunks, in about equal bytes."""
    rng = random.Random(f"{target} {version}")
    size = rng.randrange(rng.choice([100, 4 * KiB, 16 * KiB, 64 * KiB, 64 * KiB, 600 * KiB])) + 1
    start = rng.randrange(len(_POOL) - size)
    return _POOL[start:start + size]


class World(Site):
    """Targets under /hot/ change. All others exist from the start, and stay as they are."""

    def __init__(self):
        super().__init__()
        self.objects = self  # Site looks objects up with `get`.
        self.floors = collections.Counter()
        self.versions = collections.Counter()
        self._deleted = set()
        self._lock = threading.Lock()

    def change(self, target, deleted=False):
        """Gives the new version. The cache does not know of it until it is told."""
        with self._lock:
            if deleted:
                self._deleted.add((target, self.versions[target] + 1))
            self.versions[target] += 1
            return self.versions[target]

    def raise_floor(self, target, version):
        with self._lock:
            self.floors[target] = max(self.floors[target], version)

    def get(self, target):
        version = self.versions[target]
        headers = {"ETag": f'"{version}"', "Last-Modified": None, "Version": version}
        if (target, version) in self._deleted:
            return Reply(404, b"", headers)
        return Reply(200, body_of(target, version), headers)

    def answer(self, request):
        if request.method in ("GET", "HEAD"):
            return super().answer(request)
        # A write is recorded before it is forwarded, so this holds even if no answer gets back.
        self.raise_floor(request.target, self.change(request.target, request.method == "DELETE"))
        return Reply(204)

    def verify(self, target, floor, first_byte, response, whole=True):
        """`floor` is that from before the request. Unless `whole`, the body may have been cut."""
        def require(condition, what):
            if not condition:
                raise Violation(f"{target}: {what}: {response.status}\n{response.headers}")

        require(response.headers["Version"] is not None, "not the origin's answer")
        version = int(response.headers["Version"])
        require(version >= floor, f"version {version} came back after version {floor}")
        gone = (target, version) in self._deleted
        require(response.status in ([404] if gone else [200, 206]), "wrong status")
        expected = b"" if gone else body_of(target, version)
        if response.status == 206:
            stated = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", response.headers["Content-Range"])
            first, last, size = map(int, stated.groups())
            require((first, size) == (first_byte, len(expected)), "wrong range")
            expected = expected[first:last + 1]
        require(response.body == bytes(expected if whole else expected[:len(response.body)]),
                "wrong bytes")


class WorldOrigin(Origin):
    """Serves a World, and spoils `fault_share` of its replies."""

    def __init__(self, fault_share=0):
        super().__init__()
        self.site = World()
        self.faults = collections.Counter()
        self._fault_share = fault_share
        self._log = collections.deque(maxlen=100)

    def is_connected(self):
        return bool(self._sockets)

    def _send(self, connection, request, reply):
        if random.random() < self._fault_share:
            fault = random.choice(_FAULTS if reply.status == 206 else [_hang_up, _stall, _fail])
            self.faults["origin" + fault.__name__] += 1
            reply = fault(reply)
        return reply is not None and super()._send(connection, request, reply)


def _hang_up(_):
    return None


def _stall(reply):
    time.sleep(random.uniform(0.2, 1.5) * ORIGIN_TIMEOUT_S)
    return reply


def _fail(_):
    return Reply(random.choice([500, 502, 503]), b"failed\n")


def _cut(reply):
    return dataclasses.replace(reply, cut_after=random.randrange(len(reply.span)))


def _reset(reply):
    return dataclasses.replace(_cut(reply), reset=True)


def _trickle(reply):
    return dataclasses.replace(reply, trickle_bytes=len(reply.span) // 20 + 1)


def _overstate_length(reply):
    headers = {**reply.headers, "Content-Length": len(reply.span) + 100}
    return dataclasses.replace(reply, headers=headers)


def _send_less_than_the_range(reply):
    return dataclasses.replace(reply, span=reply.span[1:])


def _send_another_range(reply):
    size = len(reply.body)
    span = range(random.randrange(size), size)
    headers = {**reply.headers, "Content-Range": f"bytes {span.start}-{size - 1}/{size}"}
    return dataclasses.replace(reply, headers=headers, span=span)


_FAULTS = [_hang_up, _stall, _fail, _cut, _reset, _trickle, _overstate_length,
           _send_less_than_the_range, _send_another_range]
