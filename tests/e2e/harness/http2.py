"""An HTTP/2 client that a test steps by hand. It is built on hyper-h2, and not on nghttp2."""

import contextlib
import dataclasses
import email.message

import h2.config
import h2.connection
import h2.events
import h2.settings

from .client import Aborted, Connection, Response


@dataclasses.dataclass
class Stream:
    id: int
    response: Response = None
    interim: list = dataclasses.field(default_factory=list)
    body: bytearray = dataclasses.field(default_factory=bytearray, repr=False)
    ended: bool = False
    reset: int = None  # The error code.
    gives_window: bool = True


def frame(kind, flags, stream_id, payload=b""):
    return (len(payload).to_bytes(3, "big") + bytes([kind, flags]) + stream_id.to_bytes(4, "big")
            + payload)


def _response_of(fields):
    headers = email.message.Message()
    for name, value in fields[1:]:
        headers[name] = value
    return Response(int(fields[0][1]), headers)


class Http2Client:
    """One connection. It reads only within the methods that wait."""

    def __init__(self, port, tls, window=65535):
        tls.set_alpn_protocols(["h2", "http/1.1"])
        self.connection = Connection(port, tls)
        assert self.connection.socket.selected_alpn_protocol() == "h2"
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            header_encoding="utf-8", validate_outbound_headers=False,
            normalize_outbound_headers=False))
        self.h2.initiate_connection()
        self.h2.update_settings({h2.settings.SettingCodes.INITIAL_WINDOW_SIZE: window})
        self.h2.increment_flow_control_window(1 << 30)
        self.h2.decoder.max_header_list_size = 1 << 20
        self.streams = {}
        self.goaways = []  # (last stream, error code)
        self.closed = False
        self._pongs = 0
        self.sync()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def flush(self):
        if data := self.h2.data_to_send():
            self.connection.send(data)

    def fields(self, method, target, headers=None):
        """`headers` is a dict or a list of pairs. It may replace the pseudo-headers."""
        pairs = list(headers.items() if isinstance(headers, dict) else headers or [])
        pseudo = {":method": method, ":scheme": "https", ":path": target,
                  ":authority": f"127.0.0.1:{self.connection.port}"}
        pseudo.update(pair for pair in pairs if pair[0].startswith(":"))
        return [*((n, v) for n, v in pseudo.items() if v is not None),
                *((n.lower(), str(v)) for n, v in pairs if not n.startswith(":"))]

    def start(self, method, target, headers=None, end=True):
        """Queues a head, which leaves with whatever is sent next."""
        stream = Stream(self.h2.get_next_available_stream_id())
        self.streams[stream.id] = stream
        self.h2.send_headers(stream.id, self.fields(method, target, headers), end_stream=end)
        return stream

    def window_of(self, stream):
        return self.h2.local_flow_control_window(stream.id)

    def upload(self, stream, data, end=True):
        rest = memoryview(data)
        while rest:
            self.wait(lambda: self.window_of(stream) > 0)
            size = min(self.window_of(stream), 16384)
            self.h2.send_data(stream.id, bytes(rest[:size]))
            rest = rest[size:]
        if end:
            self.h2.end_stream(stream.id)
        self.flush()

    def finish(self, stream):
        self.wait(lambda: stream.ended or stream.reset is not None)
        if not stream.ended:
            raise Aborted(f"the stream was reset with code {stream.reset}")
        stream.response.body = bytes(stream.body)
        return stream.response

    def request(self, method, target, headers=None, body=None):
        stream = self.start(method, target, headers, end=body is None)
        if body is not None:
            self.upload(stream, body)
        return self.finish(stream)

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def sync(self):
        """Waits until the server has taken in all that was sent."""
        pongs = self._pongs
        self.h2.ping(bytes(8))
        self.wait(lambda: self._pongs > pongs)

    def wait(self, condition):
        while not condition():
            if self.closed:
                raise Aborted(f"the connection ended after GOAWAY {self.goaways}")
            # A server that has closed takes no more, but its last frames can still be read.
            with contextlib.suppress(OSError):
                self.flush()
            self.read_frame()

    def read_frame(self):
        header = self.connection.input.read(9)
        if not header:
            self.closed = True
            return
        payload = self.connection.input.read(int.from_bytes(header[:3], "big"))
        # hyper-h2 would refuse every frame after a GOAWAY, even a graceful one.
        if header[3] == 7:
            self.goaways.append(tuple(int.from_bytes(payload[n:n + 4], "big") for n in (0, 4)))
            return
        for event in self.h2.receive_data(header + payload):
            self._note(event, self.streams.get(getattr(event, "stream_id", 0)))

    def _note(self, event, stream):
        if isinstance(event, h2.events.PingAckReceived):
            self._pongs += 1
        elif isinstance(event, h2.events.InformationalResponseReceived):
            stream.interim.append(_response_of(event.headers))
        elif isinstance(event, h2.events.ResponseReceived):
            stream.response = _response_of(event.headers)
        elif isinstance(event, h2.events.DataReceived):
            stream.body += event.data
            if stream.gives_window:
                self.h2.acknowledge_received_data(event.flow_controlled_length, stream.id)
        elif isinstance(event, h2.events.StreamEnded):
            stream.ended = True
        elif isinstance(event, h2.events.StreamReset):
            stream.reset = event.error_code
