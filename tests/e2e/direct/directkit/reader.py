"""Takes a step against a server, be that the origin or Varve."""

import concurrent.futures
import dataclasses
import email.message
import socket
import time

from harness import Aborted, Download, KiB

_SLOW_READERS_PAUSE_S = 0.05


@dataclasses.dataclass
class Answer:
    status: int = None
    headers: email.message.Message = dataclasses.field(default_factory=email.message.Message)
    body: bytes = b""
    interim: list = dataclasses.field(default_factory=list)  # The statuses of 1xx responses.
    cut: str = None  # Why it did not end as it should.

    @property
    def version(self):
        return self.headers["X-Version"] and int(self.headers["X-Version"])

    def __str__(self):
        names = ("Content-Length", "Content-Range", "Content-Encoding", "ETag", "X-Version",
                 "Location", "Set-Cookie", "Cache-Status")
        shown = {name: self.headers[name] for name in names if name in self.headers}
        return f"{self.status} {shown} with {len(self.body)} bytes"


def take(step, server):
    """The answers to the step's reads, in order. An abandoned read has none."""
    if step.manner == "pipelined":
        return _pipeline(step.reads, server)
    if step.manner == "together":
        with concurrent.futures.ThreadPoolExecutor(len(step.reads)) as pool:
            return list(pool.map(lambda read: _pipeline([read], server)[0], step.reads))
    if step.manner == "alone":
        return _pipeline(step.reads, server)
    with server.connect(receive_buffer=64 * KiB) as connection:
        connection.send(_format(step.reads[0], server))
        if step.manner == "slowly":
            return [_receive(connection, step.reads[0], _SLOW_READERS_PAUSE_S)]
        connection.is_closed()  # Waits for the first bytes.
        return []


def _pipeline(reads, server):
    """If the server says that it closes, the rest are sent again on a new connection."""
    answers = []
    while rest := reads[len(answers):]:
        with server.connect() as connection:
            connection.send(b"".join(_format(read, server) for read in rest))
            for read in rest:
                answers.append(_receive(connection, read))
                if answers[-1].cut or answers[-1].headers["Connection"] == "close":
                    break
    return answers


def _format(read, server):
    headers = {"Host": f"127.0.0.1:{server.port}", **read.headers}
    if read.method == "PUT":
        headers["Content-Length"] = 0
    lines = [f"{read.method} {read.target} HTTP/1.1", *(f"{n}: {v}" for n, v in headers.items())]
    return "\r\n".join([*lines, "", ""]).encode()


def _receive(connection, read, pause_s=0):
    answer, pieces = Answer(), []
    try:
        while (head := (download := Download(connection, read.method)).head()).status < 200:
            answer.interim.append(head.status)
        answer.status, answer.headers = head.status, head.headers
        time.sleep(pause_s)
        while piece := download.read(256 * KiB, keep=False):
            pieces.append(piece)
    except (Aborted, socket.timeout) as error:
        answer.cut = str(error)
    answer.body = b"".join(pieces)
    return answer
