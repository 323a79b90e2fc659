"""Limits and passing faults. A client that goes straight to the origin meets none of them."""

import time

from ..site import refusal
from .habit import Habit


class LinksWorkOnce(Habit):
    counts_requests = True

    def __init__(self, rng, chunk_bytes):
        self._used = set()

    def answer(self, request, inner):
        if request.target in self._used:
            return refusal(403)
        self._used.add(request.target)
        return inner(request)

    def adapt(self, read, rng):
        read.query = f"?token={rng.getrandbits(64):x}"


class UncacheableLinksWorkOnce(LinksWorkOnce):
    may_be_reused = may_be_stored = False

    def answer(self, request, inner):
        reply = super().answer(request, inner)
        reply.headers["Cache-Control"] = "no-store"
        return reply


class _LimitsConnections(Habit):
    """As nginx's limit_conn does, it counts only connections with a response under way."""

    counts_requests = True

    def __init__(self, rng, chunk_bytes):
        self.most_connections = rng.choice([1, 2])
        self._active = set()

    def answer(self, request, inner):
        if sum(not other.has_left() for other in self._active.copy()) >= self.most_connections:
            return self.refuse()
        self._active.add(request)
        reply = inner(request)
        reply.on_end = lambda: self._active.discard(request)
        return reply


class Says429ToMoreConnections(_LimitsConnections):
    def refuse(self):
        return refusal(429)


class Says503ToMoreConnections(_LimitsConnections):
    def refuse(self):
        return refusal(503)


class Says403ToMoreConnections(_LimitsConnections):
    def refuse(self):
        return refusal(403)


class ResetsMoreConnections(_LimitsConnections):
    def refuse(self):
        reply = refusal(503)
        reply.before_head = lambda: False
        return reply


class _FailsMadeUpRequests(Habit):
    """The fault begins after a few of the requests that no client sent."""

    counts_requests = True
    DURATION_S = 1

    def __init__(self, rng, chunk_bytes):
        self.after = rng.randrange(5)
        self._count = 0

    def answer(self, request, inner):
        if request.is_clients_own or request.method != "GET":
            return inner(request)
        self._count += 1
        if self._count <= self.after:
            return inner(request)
        return self.fail(request, inner, is_first=self._count == self.after + 1)


class Throttles(_FailsMadeUpRequests):
    def __init__(self, rng, chunk_bytes):
        super().__init__(rng, chunk_bytes)
        self.status = rng.choice([429, 503])

    def fail(self, request, inner, is_first):
        if is_first:
            self._until = time.monotonic() + self.DURATION_S
        if time.monotonic() < self._until:
            return refusal(self.status, {"Retry-After": self.DURATION_S})
        return inner(request)


class _SpoilsOneResponse(_FailsMadeUpRequests):
    def __init__(self, rng, chunk_bytes):
        super().__init__(rng, chunk_bytes)
        self.where = rng.choice(["before_head", "halfway"])

    def fail(self, request, inner, is_first):
        reply = inner(request)
        if is_first:
            setattr(reply, self.where, self.spoil)
        return reply


class StallsOnce(_SpoilsOneResponse):
    def spoil(self):
        time.sleep(self.DURATION_S)
        return True


class BreaksOffOnce(_SpoilsOneResponse):
    def spoil(self):
        return False
