"""Puts a site on a loopback port."""

import contextlib
import http.server
import select
import socketserver
import threading

from harness import Client
from harness.util import reset_on_close

from .site import Request

_LOGGED_HEADERS = ("range", "x-ms-range", "if-match", "if-none-match", "if-range", "x-client")


class Server(Client):
    """`log` has a line for each request, for the report of a failure."""

    def __init__(self, site):
        self.site, self.log = site, []
        self._listener = _Listener(("127.0.0.1", 0), _Handler)
        self._listener.owner = self
        super().__init__(self._listener.server_address[1])

    def __enter__(self):
        threading.Thread(target=self._listener.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown()
        self._listener.server_close()


class _Listener(socketserver.ThreadingTCPServer):
    daemon_threads = True
    block_on_close = False
    request_queue_size = 256


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        target = self.path.encode("latin-1").decode()
        request = Request(self.command, target, self.headers, self._has_left)
        shown = {name: v for name, v in request.headers.items() if name in _LOGGED_HEADERS}
        reply = self.server.owner.site.answer(request)
        self.server.owner.log.append(f"{self.command} {target} {shown} -> {reply.status} "
                                     f"{reply.headers.get('Content-Range', '')}")
        try:
            if not self._send(reply):
                reset_on_close(self.connection)
                self.connection.close()
                self.close_connection = True
        finally:
            reply.on_end()

    do_HEAD = do_PUT = do_DELETE = do_GET

    def _has_left(self):
        if (descriptor := self.connection.fileno()) < 0:
            return True
        poller = select.poll()
        poller.register(descriptor, select.POLLRDHUP)
        return bool(poller.poll(0))

    def _send(self, reply):
        """False if the reply is to be broken off."""
        if not reply.before_head():
            return False
        if reply.early_hints:
            self.wfile.write(b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n")
        message = self._head(reply)
        if self.command != "HEAD" and reply.status not in (204, 304):
            half = len(reply.body) // 2
            self.wfile.write(message + _frame(reply, reply.body[:half]))
            if not reply.halfway():
                return False
            message = _frame(reply, reply.body[half:])
            message += b"0\r\n\r\n" if reply.framing == "chunked" else b""
        self.wfile.write(memoryview(message)[:-1])
        reply.on_end()
        self.wfile.write(message[-1:])
        return True

    def _head(self, reply):
        headers = {"Date": self.date_time_string(), **reply.headers}
        if reply.status not in (204, 304):
            headers.update({"length": {"Content-Length": len(reply.body)},
                            "chunked": {"Transfer-Encoding": "chunked"},
                            "close": {}}[reply.framing])
        if reply.framing == "close" or reply.protocol == "HTTP/1.0":
            headers["Connection"] = "close"
            self.close_connection = True
        lines = [f"{reply.protocol} {reply.status} {self.responses[reply.status][0]}",
                 *(f"{name}: {value}" for name, value in headers.items()), "", ""]
        return "\r\n".join(lines).encode()


def _frame(reply, data):
    return b"%x\r\n%b\r\n" % (len(data), data) if data and reply.framing == "chunked" else data
