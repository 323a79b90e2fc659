"""Clients that read, write and purge at a bounded rate, and verify every answer."""

import collections
import contextlib
import dataclasses
import random
import threading
import time

from harness import Aborted, Download, KiB
from world import Violation

_FOLDERS = 30
_OBJECTS_PER_FOLDER = 10

# Long lifetimes, so that only an invalidation can keep an old version from being served.
FLAGS = {"default_ttl": "1d", "not_found_ttl": "1d", "threads": 2, "block_size": "4KiB",
         "hedge_budget": None}


class Load:
    """While `failures_allowed` is false, even a visible error is a violation."""

    def __init__(self, cache, world, seed):
        self.counts = collections.Counter()
        self.failures_allowed = False
        self.actions = {self.read_hot: 50, self.read_range: 10, self.read_cold: 30, self.write: 5,
                        self.purge: 3, self.purge_prefix: 0.2, self.read_in_turn: 2,
                        self.head_and_read: 4}
        self._cache, self._world = cache, world
        self._rng = random.Random(seed)
        self._invalidated = set()
        self._problems = []

    @contextlib.contextmanager
    def running(self, clients, rate):
        stop = threading.Event()
        threads = [threading.Thread(target=self._run_client, args=(stop, clients / rate))
                   for _ in range(clients)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()
        self.check()

    def check(self):
        if self._problems:
            raise self._problems[0]

    def audit(self):
        """Reads all that has been invalidated since the last audit."""
        while self._invalidated:
            self.read(self._invalidated.pop())

    def read(self, target, first_byte=None, last_byte=""):
        headers = {} if first_byte is None else {"Range": f"bytes={first_byte}-{last_byte}"}
        # A change at the origin may abort a download, but the next try gets the new version.
        for _ in range(10):
            floor = self._world.floors[target]
            with self._cache.connect() as connection:
                response, whole = _fetch(connection, target, headers)
            if response.status >= 500:
                return self._fail(f"{target}: {response.status}")
            if response.status == 416 and first_byte:
                return None
            self._world.verify(target, floor, first_byte, response, whole)
            self.counts["verified " + (response.outcome if whole else "aborted")] += 1
            if whole or self.failures_allowed:
                return None
        return self._fail(f"{target}: always aborted")

    def read_hot(self):
        self.read(self._hot_target())

    def read_range(self):
        first = self._rng.randrange(self._rng.choice([50, 200 * KiB]))
        self.read(self._hot_target(), first, first + self._rng.randrange(100 * KiB))

    def read_in_turn(self):
        target, step = self._hot_target(), self._rng.choice([3000, 8 * KiB, 40_000])
        for first in range(0, 6 * step, step):
            self.read(target, first, first + step - 1)

    def head_and_read(self):
        target = f"/guessed/{self._rng.randrange(5000)}"
        if (status := self._cache.head(target).status) >= 500:
            return self._fail(f"HEAD {target}: {status}")
        return self.read(target)

    def read_cold(self):
        """These are several times the cache, and keep segments being reclaimed."""
        self.read(f"/cold/{self._rng.randrange(5000)}")

    def write(self):
        target = self._hot_target()
        self._invalidated.add(target)
        method = self._rng.choice(["PUT", "PUT", "DELETE"])
        self._acknowledged(method, self._cache.request(method, target, body=b"new"), {})

    def purge(self):
        target = self._hot_target()
        changed = {target: self._world.change(target)}
        self._acknowledged("purge", self._cache.purge(target), changed)

    def purge_prefix(self):
        prefix = f"/hot/{self._rng.randrange(_FOLDERS)}/"
        targets = [f"{prefix}{n}" for n in range(_OBJECTS_PER_FOLDER)]
        changed = {target: self._world.change(target) for target in targets}
        response = self._cache.admin.post("/purge?prefix=" + prefix)
        self._acknowledged("prefix purge", response, changed)

    def see_deletions(self, count):
        """Reads objects that have just been deleted at the origin, from a cache that lacks them."""
        for target in {self._hot_target() for _ in range(count)}:
            self._world.raise_floor(target, self._world.change(target, deleted=True))
            self._invalidated.add(target)
            self.read(target)

    def misbehave(self):
        """A client that trickles, never reads, or vanishes."""
        request = f"GET {self._hot_target()} HTTP/1.1\r\nHost: h\r\n\r\n".encode()
        habit = self._rng.choice(["trickles", "never reads", "vanishes", "vanishes in an upload"])
        self.counts["client " + habit] += 1
        with self._cache.connect(receive_buffer=4 * KiB) as connection:
            if habit == "trickles":
                for byte in request:
                    connection.send(bytes([byte]))
                    time.sleep(0.08)
            elif habit == "never reads":
                connection.send(request * 100)
                time.sleep(3)
            elif habit == "vanishes":
                connection.send(request)
            else:
                connection.send_request("PUT", "/upload", {"Content-Length": 100}, b"half")
            time.sleep(self._rng.uniform(0, 0.01))
            connection.reset()

    def _hot_target(self):
        return f"/hot/{self._rng.randrange(_FOLDERS)}/{self._rng.randrange(_OBJECTS_PER_FOLDER)}"

    def _acknowledged(self, what, response, changed):
        if response.status >= 500:
            return self._fail(f"{what}: {response.status}")
        if response.status >= 300:
            raise Violation(f"{what}: {response.status} {response.body}")
        self.counts[what] += 1
        for target, version in changed.items():
            self._world.raise_floor(target, version)
            self._invalidated.add(target)
        return None

    def _fail(self, what):
        if not self.failures_allowed:
            raise Violation(f"a failure without a fault: {what}")
        self.counts["visible failures"] += 1

    def _run_client(self, stop, pause_s):
        try:
            while not stop.wait(self._rng.uniform(0, 2 * pause_s)):
                action, = self._rng.choices(list(self.actions), list(self.actions.values()))
                try:
                    action()
                except (Aborted, ConnectionError) as error:
                    self._fail(f"{action.__name__}: {error!r}")
        except Exception as problem:  # Among them a TimeoutError, for a request that hangs.
            self._problems.append(problem)


def _fetch(connection, target, headers):
    """The response as far as it came, and whether that was all of it."""
    connection.send_request("GET", target, headers)
    download = Download(connection)
    head, pieces, whole = download.head(), [], True
    try:
        while piece := download.read(16 * KiB, keep=False):
            pieces.append(piece)
    except Aborted:
        whole = False
    return dataclasses.replace(head, body=b"".join(pieces)), whole


def report(counts):
    for name, count in sorted(counts.items()):
        print(f"{count:12,}  {name}", flush=True)
