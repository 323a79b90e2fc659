"""How origins frame their replies, and the parts of HTTP that they use or lack."""

from ..site import Reply, refusal
from .habit import Habit


class SendsChunks(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        reply.framing = "chunked"
        return reply


class EndsBodiesByClosing(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        reply.framing = "close"
        return reply


class SpeaksHttp10(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        reply.protocol, reply.early_hints = "HTTP/1.0", False
        reply.framing = "close" if reply.framing == "chunked" else reply.framing
        return reply


class LacksHead(Habit):
    def __init__(self, rng, chunk_bytes):
        self.status = rng.choice([403, 405, 501])

    def answer(self, request, inner):
        return refusal(self.status) if request.method == "HEAD" else inner(request)


class SendsEarlyHints(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        reply.early_hints = True
        return reply


class RedirectsByItsOwnName(Habit):
    def __init__(self, rng, chunk_bytes):
        self.status = rng.choice([301, 302, 307, 308])

    def answer(self, request, inner):
        if request.target.endswith("moved"):
            return Reply(self.status, {"Location": f"http://{request.headers['host']}/new/?a=b"})
        return inner(request)

    def adapt(self, read, rng):
        if read.method in ("GET", "HEAD") and rng.random() < 0.15:
            read.query += "&moved" if read.query else "?moved"
