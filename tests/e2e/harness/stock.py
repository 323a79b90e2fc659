"""A set of objects to check a cache with, before and after a fault."""

import collections

from .util import KiB, random_bytes, wait_until


class Stock:
    """Objects at `origin`, of one record and of several chunks."""

    def __init__(self, origin, count=12, prefix="/"):
        self._origin = origin
        sizes = [100, 5 * KiB, 20 * KiB, 300 * KiB]
        self.bodies = {f"{prefix}{n}": random_bytes(sizes[n % 4], n) for n in range(count)}
        for target, body in self.bodies.items():
            origin.put(target, body)

    def read(self, cache):
        """Requires the right bytes of each, and counts the outcomes."""
        outcomes = collections.Counter()
        for target, body in self.bodies.items():
            response = cache.get(target)
            assert (response.status, response.body == body) == (200, True), target
            outcomes[response.outcome] += 1
        return outcomes

    def all_hit(self, cache):
        return set(self.read(cache)) == {"hit"}

    def warm(self, cache):
        """Until all are hits, and durable if there is a disk."""
        wait_until(lambda: self.all_hit(cache), "every object to be a hit")
        cache.wait_until_durable()
        return self

    def replace(self, cache):
        """Changes two objects by PUT and two by purge, each of which must be acknowledged."""
        for number, target in enumerate(list(self.bodies)[:4]):
            body = self.bodies[target] = self.bodies[target][::-1]
            if number % 2 == 0:
                assert cache.put(target, body).status == 201
            else:
                self._origin.put(target, body)
                assert cache.purge(target).status == 200
