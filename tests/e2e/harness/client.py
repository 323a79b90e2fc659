"""An HTTP client that sends just what it is told to, and notices every short body."""

import dataclasses
import email.message
import http.client
import json
import socket

from .util import DEADLINE_S, reset_on_close


class Aborted(Exception):
    """The connection ended before the response did."""


@dataclasses.dataclass
class Response:
    status: int
    headers: email.message.Message  # Any letter case; None for a missing name; get_all for repeats.
    body: bytes = dataclasses.field(default=b"", repr=False)

    @property
    def cache_status(self):
        return self.headers.get_all("Cache-Status")[-1]

    @property
    def outcome(self):
        """"hit", or the reason for going to the origin: "uri-miss", "stale" and so on."""
        return self.cache_status.split("; ")[1].removeprefix("fwd=")

    def json(self):
        return json.loads(self.body)


class Connection:
    """One socket. `tls` is an ssl.SSLContext; a small `receive_buffer` makes a stall felt soon."""

    def __init__(self, port, tls=None, receive_buffer=None):
        self.port = port
        self.socket = socket.socket()
        self.socket.settimeout(DEADLINE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.connect(("127.0.0.1", port))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.input = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.input.close()
        self.socket.close()

    def reset(self):
        reset_on_close(self.socket)
        self.close()

    def send(self, data):
        self.socket.sendall(data)

    def send_request(self, method, target, headers=None, body=None):
        """`headers` is a dict or a list of pairs. Host and Content-Length are added if missing."""
        fields = list(headers.items() if isinstance(headers, dict) else headers or [])
        names = {name.lower() for name, _ in fields}
        if "host" not in names:
            fields.insert(0, ("Host", f"127.0.0.1:{self.port}"))
        if body is not None and not names & {"content-length", "transfer-encoding"}:
            fields.append(("Content-Length", len(body)))
        lines = [f"{method} {target} HTTP/1.1", *(f"{n}: {v}" for n, v in fields), "", ""]
        self.send("\r\n".join(lines).encode() + (body or b""))

    def request(self, method, target, headers=None, body=None):
        self.send_request(method, target, headers, body)
        return self.read_response(method)

    def read_response(self, method="GET"):
        """The next response, which may be a 1xx."""
        return Download(self, method).finish(close=False)

    def is_closed(self):
        """Waits for the server's next move, and says whether that was to close."""
        try:
            return self.input.peek(1) == b""
        except ConnectionError:
            return True


class Download:
    """A response that is read at the test's own pace."""

    def __init__(self, connection, method="GET"):
        self.connection = connection
        self._method = method
        self._response = None
        self._left = 0  # In the body, or in its current chunk. None until the connection closes.
        self._chunked = False
        self._kept = []

    def head(self):
        """Waits for the status and headers."""
        if self._response is None:
            status = int(self._line().split()[1])
            headers = http.client.parse_headers(self.connection.input)
            self._response = Response(status, headers)
            if self._method != "HEAD" and status >= 200 and status not in (204, 304):
                self._chunked = headers["Transfer-Encoding"] == "chunked"
                length = 0 if self._chunked else headers["Content-Length"]
                self._left = None if length is None else int(length)
        return self._response

    def read(self, size, keep=True):
        """`size` bytes of the body, or fewer at its end. Kept ones become Response.body."""
        self.head()
        pieces = []
        while size > 0 and (piece := self._read_some(size)):
            pieces.append(piece)
            size -= len(piece)
        data = b"".join(pieces)
        if keep:
            self._kept.append(data)
        return data

    def finish(self, close=True):
        try:
            while self.read(1 << 20):
                pass
        finally:
            if close:
                self.close()
        self._response.body = b"".join(self._kept)
        return self._response

    def close(self):
        self.connection.close()

    def _line(self):
        try:
            line = self.connection.input.readline()
        except ConnectionError as error:
            raise Aborted(error) from error
        if not line.endswith(b"\n"):
            raise Aborted("closed within a line")
        return line

    def _read_some(self, size):
        if self._chunked and self._left == 0:
            self._left = int(self._line().split(b";")[0], 16)
            self._chunked = self._left > 0
            while not self._chunked and self._line().strip():
                pass
        if self._left == 0:
            return b""
        try:
            piece = self.connection.input.read(min(size, self._left or size))
        except ConnectionError as error:
            raise Aborted(error) from error
        if self._left is not None:
            if not piece:
                raise Aborted(f"closed with {self._left} bytes to go")
            self._left -= len(piece)
            if self._chunked and self._left == 0:
                self._line()
        return piece


class Client:
    """Makes each request on a new connection, so that requests spread over a server's workers."""

    def __init__(self, port=None, tls=None):
        self.port = port
        self.tls = tls

    @property
    def url(self):
        return f"{'https' if self.tls else 'http'}://127.0.0.1:{self.port}"

    def connect(self, receive_buffer=None):
        return Connection(self.port, self.tls, receive_buffer)

    def start_request(self, method, target, headers=None, body=None, receive_buffer=None):
        """Sends a request and reads nothing yet."""
        connection = self.connect(receive_buffer)
        connection.send_request(method, target, headers, body)
        return Download(connection, method)

    def start_get(self, target, headers=None, receive_buffer=None):
        return self.start_request("GET", target, headers, receive_buffer=receive_buffer)

    def request(self, method, target, headers=None, body=None):
        return self.start_request(method, target, headers, body).finish()

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def get_range(self, target, spec):
        """`spec` is what follows "bytes="."""
        return self.get(target, {"Range": f"bytes={spec}"})

    def head(self, target, headers=None):
        return self.request("HEAD", target, headers)

    def put(self, target, body, headers=None):
        return self.request("PUT", target, headers, body)

    def post(self, target, body=b"", headers=None):
        return self.request("POST", target, headers, body)

    def delete(self, target, headers=None):
        return self.request("DELETE", target, headers)
