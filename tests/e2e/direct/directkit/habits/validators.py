"""The validators that origins give, and what they make of conditions."""

import itertools
import random

from ..site import refusal
from .habit import Habit


class WeakEtags(Habit):
    def answer(self, request, inner):
        request.etag = "W/" + request.etag
        return inner(request)


class NoEtags(Habit):
    def answer(self, request, inner):
        request.etag = None
        return inner(request)


class NoValidators(Habit):
    def answer(self, request, inner):
        request.etag = request.mtime_s = None
        return inner(request)


class _SeveralServers(Habit):
    """Each has its own copy of the files, made at another time."""

    has_steady_validators = False

    def answer(self, request, inner):
        server = next(self._servers)
        request.etag = f'{request.etag[:-1]}-{server}"'
        request.mtime_s += server % 1000
        return inner(request)


class ServersTakeTurns(_SeveralServers):
    def __init__(self, rng, chunk_bytes):
        self._servers = itertools.cycle(range(2))


class ServersAreChosenAtRandom(_SeveralServers):
    def __init__(self, rng, chunk_bytes):
        balancer = random.Random(rng.random())
        self._servers = (balancer.choice([0, 0, 0, 1, 2]) for _ in itertools.count())


class NewEtagForEachResponse(_SeveralServers):
    def __init__(self, rng, chunk_bytes):
        self._servers = itertools.count(step=1000)


class FailsEveryIfMatch(Habit):
    def answer(self, request, inner):
        return refusal(412) if "if-match" in request.headers else inner(request)


class IgnoresIfMatch(Habit):
    def answer(self, request, inner):
        request.headers.pop("if-match", None)
        return inner(request)


class IgnoresConditions(Habit):
    def answer(self, request, inner):
        request.headers = {n: v for n, v in request.headers.items() if not n.startswith("if-")}
        return inner(request)
