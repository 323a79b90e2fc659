"""A web server that a test can script, hold up and question."""

import collections
import contextlib
import email.utils
import http.client
import socket
import socketserver
import threading
import time

from .ports import reserve_port
from .site import FEATURES, Request, Site
from .util import DEADLINE_S, reset_on_close, wait_until

_PIECE_BYTES = 256 * 1024


class Stall:
    """Holds replies up until it is released."""

    def __init__(self, target, at_byte, method, limit):
        self.target, self.at_byte, self.method = target, at_byte, method
        self.held = []  # The requests that have got this far.
        self._limit = limit
        self._lock = threading.Lock()
        self._released = threading.Event()

    def wait_until_asked(self, count=1):
        wait_until(lambda: len(self.held) >= count, f"{count} requests for {self.target}")

    def release(self):
        self._released.set()

    def hold(self, request):
        with self._lock:
            if len(self.held) == self._limit:
                return
            self.held.append(request)
        self._released.wait(2 * DEADLINE_S)


class Origin:
    """Serves what `put` has put, with validators, ranges and conditions. PUT and DELETE work."""

    def __init__(self, tls=None):
        self._reservation = reserve_port()
        self.port = self._reservation.getsockname()[1]
        self.site = Site()
        self._tls = tls
        self._log = []
        self._scripts = collections.defaultdict(collections.deque)
        self._routes = {}
        self._stalls = []
        self._sockets = set()  # A socket is open for as long as it is in here.
        self._sockets_lock = threading.Lock()
        self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._reservation.close()

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}"

    def start(self):
        """After `stop`, it comes back on the same port, which nobody else gets meanwhile."""
        self._server = _Server(("127.0.0.1", self.port), self._serve_connection)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        self.drop_connections()
        self.release_all()

    def drop_connections(self):
        with self._sockets_lock:
            for connection in self._sockets:
                with contextlib.suppress(OSError):
                    # SSLSocket's own method would take the TLS state from the thread that uses it.
                    socket.socket.shutdown(connection, socket.SHUT_RDWR)

    # What it serves.

    def put(self, target, body, headers=None, status=200):
        """Each call makes a new ETag and Last-Modified, unless `headers` give them."""
        self.site.put(target, body, headers, status)

    def delete(self, target):
        del self.site.objects[target]

    def lack(self, *features):
        assert FEATURES.issuperset(features), features
        self.site.lacks.update(features)

    def script(self, target, *steps):
        """Each step answers one request, and then things are as before.

        A step is a Reply, None to hang up, or a function from the Request to either.
        """
        self._scripts[target].extend(steps)

    def route(self, target, step):
        """The same for every request."""
        self._routes[target] = step

    def cut_after(self, body_bytes):
        """A step: the usual reply, broken off."""
        def step(request):
            reply = self.site.answer(request)
            reply.cut_after = body_bytes
            return reply
        return step

    @contextlib.contextmanager
    def stalled(self, target, at_byte=None, method="GET", limit=None):
        """Holds replies, once decided, before their head or before that byte of the object.

        With `limit`, only so many are held and later ones pass.
        """
        stall = Stall(target, at_byte, method, limit)
        self._stalls.append(stall)
        try:
            yield stall
        finally:
            self._stalls.remove(stall)
            stall.release()

    def release_all(self):
        for stall in list(self._stalls):
            stall.release()

    # What it saw.

    def requests(self, target=None):
        return [request for request in list(self._log) if target in (None, request.target)]

    def bytes_sent(self, target=None):
        return sum(request.sent for request in self.requests(target))

    def wait_until_idle(self):
        wait_until(lambda: all(request.done for request in self.requests()), "the origin to idle")

    # The wire.

    def _serve_connection(self, connection, _, server):
        with contextlib.suppress(OSError, EOFError), contextlib.ExitStack() as stack:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                connection = stack.enter_context(self._tls.wrap_socket(connection, True))
            stream = stack.enter_context(connection.makefile("rb"))
            stack.enter_context(self._droppable(connection))
            if server is not self._server:
                return  # It was accepted just before a stop, which did not know of it yet.
            while self._serve_request(connection, _read_request(connection, stream)):
                pass

    @contextlib.contextmanager
    def _droppable(self, connection):
        with self._sockets_lock:
            self._sockets.add(connection)
        try:
            yield
        finally:
            with self._sockets_lock:
                self._sockets.remove(connection)

    def _serve_request(self, connection, request):
        self._log.append(request)
        try:
            try:
                step = self._scripts[request.target].popleft()
            except IndexError:
                step = self._routes.get(request.target, self.site.answer)
            reply = step(request) if callable(step) else step
            if reply is None:
                return False
            request.status = reply.status
            for status, headers in reply.interim:
                connection.sendall(_format_head(status, headers, True))
            for stall in self._stalls_of(request):
                if stall.at_byte is None:
                    stall.hold(request)
            return self._send(connection, request, reply)
        finally:
            request.done = True

    def _stalls_of(self, request):
        wanted = (request.target, request.method)
        return [stall for stall in list(self._stalls) if (stall.target, stall.method) == wanted]

    def _send(self, connection, request, reply):
        """Says whether the connection can be used again."""
        lacks = self.site.lacks
        span = range(len(reply.body)) if reply.span is None else reply.span
        bodiless = reply.status in (204, 304)
        headers = {"Date": None if "date" in lacks else email.utils.formatdate(usegmt=True)}
        if not bodiless and "length" not in lacks:
            headers["Content-Length"] = len(span)
        headers.update(reply.headers)
        chunked = not bodiless and headers.get("Content-Length") is None and "http11" not in lacks
        if chunked:
            headers["Transfer-Encoding"] = "chunked"
        connection.sendall(_format_head(reply.status, headers, "http11" not in lacks))
        if request.method == "HEAD" or bodiless:
            return "http11" not in lacks

        for piece in self._pieces(request, reply, span[:reply.cut_after]):
            connection.sendall(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
        if reply.reset:
            reset_on_close(connection)
            connection.close()
        if reply.cut_after is not None:
            return False
        if chunked:
            connection.sendall(b"0\r\n\r\n")
        return "http11" not in lacks and (chunked or headers.get("Content-Length") == len(span))

    def _pieces(self, request, reply, span):
        position = span.start
        while position < span.stop:
            end = min(position + (reply.trickle_bytes or _PIECE_BYTES), span.stop)
            if reply.trickle_bytes:
                time.sleep(0.01)
            for stall in self._stalls_of(request):
                if stall.at_byte == position:
                    stall.hold(request)
                elif stall.at_byte is not None and position < stall.at_byte < end:
                    end = stall.at_byte
            request.sent += end - position
            yield reply.body[position:end]
            position = end


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    block_on_close = False
    request_queue_size = 1024


def _format_head(status, headers, http11):
    lines = [f"HTTP/1.{int(http11)} {status} {http.client.responses.get(status, 'Other')}"]
    for name, values in headers.items():
        if values is not None:
            lines += [f"{name}: {v}" for v in (values if isinstance(values, list) else [values])]
    return "\r\n".join([*lines, "", ""]).encode()


def _read_exactly(stream, size):
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _read_line(stream):
    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    return line


def _read_request(connection, stream):
    method, target, _ = (part.decode("latin-1") for part in _read_line(stream).split())
    headers = http.client.parse_headers(stream)
    if headers["Expect"]:
        connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\n")
    pieces = [_read_exactly(stream, int(headers["Content-Length"] or 0))]
    if headers["Transfer-Encoding"]:
        while size := int(_read_line(stream).split(b";")[0], 16):
            pieces.append(_read_exactly(stream, size + 2)[:-2])
        while _read_line(stream).strip():
            pass
    return Request(method, target, headers, b"".join(pieces))
