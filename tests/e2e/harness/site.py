"""What the scriptable origin answers, apart from how that goes over the wire."""

import dataclasses
import email.message
import email.utils
import itertools
import re

# What an origin can be told to lack. Without "length" it sends chunked, and without "http11" too
# it ends a body by closing. Without "strong_etag" its tags are weak.
FEATURES = {
    "range", "etag", "strong_etag", "last_modified", "conditions", "length", "head", "date",
    "http11",
}

_FIRST_MODIFIED = 1_600_000_000


@dataclasses.dataclass
class Request:
    method: str
    target: str
    headers: email.message.Message
    body: bytes = dataclasses.field(repr=False)
    status: int = 0  # Of the reply.
    sent: int = 0  # Body bytes, counted just before the kernel is given them.
    done: bool = False


@dataclasses.dataclass
class Reply:
    """A Content-Length in `headers` is sent as it is, true or not. None omits a field."""

    status: int = 200
    body: bytes = dataclasses.field(default=b"", repr=False)  # Or a Pattern.
    headers: dict = dataclasses.field(default_factory=dict)
    span: range = None  # The part of `body` to send.
    cut_after: int = None  # Close the connection after so many body bytes.
    reset: bool = False  # Close it with a reset.
    trickle_bytes: int = None  # Send so many body bytes every 10 ms.
    interim: list = ()  # The (status, headers) of 1xx responses to send first, before any stall.


class Site:
    """Objects by target, served as a complete web server would, less what it `lacks`."""

    def __init__(self):
        self.objects = {}
        self.lacks = set()
        self._versions = itertools.count(1)

    def put(self, target, body, headers=None, status=200):
        version = next(self._versions)
        modified = email.utils.formatdate(_FIRST_MODIFIED + version, usegmt=True)
        validators = {"ETag": f'"v{version}"', "Last-Modified": modified}
        self.objects[target] = Reply(status, body, {**validators, **(headers or {})})

    def answer(self, request):
        if request.method == "PUT":
            self.put(request.target, request.body)
            return Reply(201)
        if request.method == "DELETE":
            return Reply(204 if self.objects.pop(request.target, None) else 404)
        if request.method not in ("GET", "HEAD"):
            return Reply(200, request.body)
        if request.method == "HEAD" and "head" in self.lacks:
            return Reply(501)
        stored = self.objects.get(request.target)
        if stored is None:
            return Reply(404, b"not found\n")
        reply = Reply(stored.status, stored.body, self._headers_of(stored))
        if reply.status != 200:
            return reply
        return self._check_conditions(request, reply) or self._select_range(request, reply)

    def _headers_of(self, stored):
        headers = dict(stored.headers)
        if "strong_etag" in self.lacks and headers["ETag"]:
            headers["ETag"] = "W/" + headers["ETag"]
        if "etag" in self.lacks:
            headers["ETag"] = None
        if "last_modified" in self.lacks:
            headers["Last-Modified"] = None
        return headers

    def _check_conditions(self, request, reply):
        if "conditions" in self.lacks:
            return None
        asked, tag = request.headers, reply.headers["ETag"]
        if asked["If-Match"] and (asked["If-Match"] != tag or tag.startswith("W/")):
            return Reply(412)
        if asked["If-None-Match"]:
            unchanged = asked["If-None-Match"] == tag
        else:
            unchanged = asked.get("If-Modified-Since", "") == reply.headers["Last-Modified"]
        return Reply(304, headers=reply.headers) if unchanged else None

    def _select_range(self, request, reply):
        match = re.fullmatch(r"bytes=(\d*)-(\d*)", request.headers.get("Range", ""))
        if not match or "range" in self.lacks:
            return reply
        size, (first, last) = len(reply.body), match.groups()
        if first:
            span = range(int(first), min(int(last) + 1, size) if last else size)
        else:
            span = range(max(size - int(last), 0), size)
        if not span:
            return Reply(416, headers={"Content-Range": f"bytes */{size}"})
        headers = {**reply.headers, "Content-Range": f"bytes {span.start}-{span.stop - 1}/{size}"}
        return Reply(206, reply.body, headers, span)
