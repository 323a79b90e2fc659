"""Readers that keep going while a test does something to the servers."""

import itertools
import threading

from .util import wait_until


class Readers:
    """Threads that call `read` with rising numbers. On the way out, no call may have raised."""

    def __init__(self, read, threads=4):
        self.reads = 0
        self._read = read
        self._numbers = itertools.count()
        self._failures = []
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._run) for _ in range(threads)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        assert self._failures == []

    def wait_for_more(self, count=50):
        goal = self.reads + count
        wait_until(lambda: self.reads >= goal or self._failures, f"{count} more reads")

    def _run(self):
        try:
            while not self._stop.is_set():
                self._read(next(self._numbers))
                self.reads += 1
        except Exception as failure:
            self._failures.append(failure)
