"""An ordinary file server, and the habits around it. Does no I/O."""

import collections
import dataclasses
import email.utils
import functools
import threading
import urllib.parse

from .fields import spans_of

_FIRST_MTIME_S = 1_600_000_000
_BOUNDARY = "c0ffee0ddba11"


@dataclasses.dataclass
class Reply:
    status: int
    headers: dict = dataclasses.field(default_factory=dict)
    body: bytes = b""
    framing: str = "length"  # Or "chunked", or "close".
    protocol: str = "HTTP/1.1"
    early_hints: bool = False
    # Called before the head, and halfway through the body. If false, the connection is reset.
    before_head: callable = lambda: True
    halfway: callable = lambda: True
    # Called before the last bytes are sent, or when they cannot be.
    on_end: callable = lambda: None


def refusal(status, headers=None):
    """An error that a habit causes. The request has not worked, so Varve may do better."""
    return Reply(status, {"X-Refused": "yes", **(headers or {})}, b"refused")


class Request:
    """A request, and the representation that it selects. Habits may change both."""

    def __init__(self, method, target, headers, has_left=lambda: False):
        self.method, self.target, self.has_left = method, target, has_left
        self.path = urllib.parse.unquote(target.partition("?")[0])
        self.headers = {name.lower(): value for name, value in headers.items()}
        self.is_clients_own = False
        self.version = self.content = self.etag = self.mtime_s = None
        self.fields = {"Cache-Control": "max-age=3600", "Content-Type": "application/octet-stream"}
        self.files = None

    def select(self, variant=""):
        self.content = self.files.content(self.path, self.version, variant)
        self.etag = f'"v{self.version}{variant}"'
        self.mtime_s = _FIRST_MTIME_S + 1000 * self.version

    def vary(self, name):
        self.fields["Vary"] = ", ".join(filter(None, [self.fields.get("Vary"), name]))

    def validators(self):
        date = self.mtime_s and email.utils.formatdate(self.mtime_s, usegmt=True)
        return {name: v for name, v in {"ETag": self.etag, "Last-Modified": date}.items() if v}

    def spans(self):
        """None without a Range."""
        return spans_of(self.headers["range"], len(self.content)) \
            if "range" in self.headers else None


class Site:
    """`habits` come outermost first. Each reply states its file's version in X-Version."""

    def __init__(self, files, habits):
        self.files = files
        self.habits = habits
        self._expected = collections.Counter()
        self._lock = threading.Lock()

    def expect(self, requests):
        """Names what clients are about to send. Any other request is one that Varve made up."""
        with self._lock:
            self._expected = collections.Counter(map(_essence, requests))

    def answer(self, request):
        with self._lock:
            request.is_clients_own = self._expected[_essence(request)] > 0
            self._expected[_essence(request)] -= 1
            return self._answer(request, self.habits)

    def validators(self, request):
        """Those that `request` would be answered with. It does not count as a request."""
        with self._lock:
            self._answer(request, [habit for habit in self.habits if not habit.counts_requests])
        return request.validators() if request.content is not None else {}

    def _answer(self, request, habits):
        request.files, request.version = self.files, self.files.version(request.path)
        request.select()
        handler = _serve
        for habit in reversed(habits):
            if request.content is not None or not habit.needs_file:
                handler = functools.partial(habit.answer, inner=handler)
        reply = handler(request)
        reply.headers["X-Version"] = self.files.version(request.path)
        return reply


def _essence(request):
    return request.method, request.path, request.headers.get("range")


def _serve(request):
    if request.method in ("PUT", "DELETE"):
        size = int(request.headers["x-size"]) if request.method == "PUT" else None
        request.files.change(request.path, size)
        return Reply(204)
    if request.content is None:
        return Reply(404, {}, b"no such file")
    validators, asked = request.validators(), request.headers
    headers = {**request.fields, **validators}
    strong_etag = None if (request.etag or "").startswith("W/") else request.etag
    if _has_failed_precondition(request, strong_etag):
        return Reply(412)
    if _is_not_modified(request):
        return Reply(304, headers)
    if "if-range" in asked and asked["if-range"] not in (strong_etag, headers.get("Last-Modified")):
        return Reply(200, headers, request.content)
    return _ranges(request.spans(), headers, request.content)


def _seconds(date):
    return email.utils.parsedate_to_datetime(date).timestamp()


def _has_failed_precondition(request, strong_etag):
    if "if-match" in request.headers:
        return request.headers["if-match"] not in (strong_etag, "*")
    date = request.headers.get("if-unmodified-since")
    return date and request.mtime_s and request.mtime_s > _seconds(date)


def _is_not_modified(request):
    if "if-none-match" in request.headers:
        tags = request.headers["if-none-match"].replace("W/", "").replace(" ", "").split(",")
        return request.etag and request.etag.removeprefix("W/") in tags
    date = request.headers.get("if-modified-since")
    return date and request.mtime_s and request.mtime_s <= _seconds(date)


def _ranges(spans, headers, content):
    if spans is None:
        return Reply(200, headers, content)
    if not spans:
        return Reply(416, {"Content-Range": f"bytes */{len(content)}"})
    parts = [(f"bytes {s.start}-{s.stop - 1}/{len(content)}", content[s.start:s.stop])
             for s in spans]
    if len(parts) == 1:
        return Reply(206, {**headers, "Content-Range": parts[0][0]}, parts[0][1])
    body = b"".join(f"\r\n--{_BOUNDARY}\r\nContent-Range: {label}\r\n\r\n".encode() + data
                    for label, data in parts) + f"\r\n--{_BOUNDARY}--\r\n".encode()
    media_type = f"multipart/byteranges; boundary={_BOUNDARY}"
    return Reply(206, {**headers, "Content-Type": media_type}, body)
