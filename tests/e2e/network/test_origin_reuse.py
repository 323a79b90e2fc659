"""Bytes that an origin sends past the end of a response never answer another request."""

import contextlib
import fcntl
import os
import queue
import socket
import termios
import threading

import pytest
from harness import KiB, MiB, Origin, Reply, random_bytes, wait_until
from harness.certificates import Certificate


def head(status, field):
    return b"HTTP/1.1 %d X\r\n%b\r\n\r\n" % (status, field)


def sized(body):
    return head(200, b"Content-Length: %d" % len(body)) + body


# The method and the whole of an honest answer. The last is read in parts, the second of which ends
# exactly with the body, and within a TLS record.
ANSWERS = [
    ("GET", sized(b"one")),
    ("GET", sized(b"")),
    ("GET", head(200, b"Transfer-Encoding: chunked") + b"3\r\none\r\n0\r\n\r\n"),
    ("GET", head(204, b"A: b")),
    ("HEAD", head(200, b"Content-Length: 43")),
    ("GET", sized(b"x" * (100 * KiB))),
]
FORGED = sized(b"wrong")
TCP_CLOSE = 7


def has_left(connection):
    """Whether all that was sent has been acknowledged, or never will be, after a reset."""
    was_reset = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)[0] == TCP_CLOSE
    return was_reset or not any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4)))


class RawOrigin(contextlib.ExitStack):
    """Answers /next honestly, and every other request with the bytes in `answer`."""

    def __init__(self, tls):
        super().__init__()
        self.answer = None
        self.holds = False  # Whether a connection waits for send_late after it has answered.
        self._surplus = None
        self._tls = tls
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._listener.getsockname()[1]}"
        accepting = threading.Thread(target=self._accept, daemon=True)
        accepting.start()
        self.callback(accepting.join)
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)

    def send_late(self, surplus):
        """Has the thread that answered last send more, since only it may use its socket.

        Returns once the other side's kernel has the bytes, or has closed the connection.
        """
        sent = threading.Event()
        self._surplus.put((surplus, sent))
        wait_until(sent.is_set, "the surplus to be sent")

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept(),
                                 daemon=True).start()

    def _serve(self, plain, _):
        with contextlib.suppress(OSError), plain:
            with self._tls.wrap_socket(plain, True) if self._tls else plain as connection:
                while request := connection.recv(64 * KiB):
                    if b" /next" in request:
                        connection.sendall(sized(b"two"))
                        continue
                    # Each answer has its own queue, so no thread takes what is meant for another.
                    surplus = self._surplus = queue.SimpleQueue() if self.holds else None
                    connection.sendall(self.answer)
                    if surplus:
                        self._send_surplus(connection, *surplus.get())

    @staticmethod
    def _send_surplus(connection, surplus, sent):
        with contextlib.suppress(OSError):
            connection.sendall(surplus)
            wait_until(lambda: has_left(connection), "an ACK")
        sent.set()


@pytest.fixture(params=["http", "https"])
def certificate(request, tmp_path):
    return Certificate(tmp_path, "origin") if request.param == "https" else None


@pytest.mark.parametrize("late", [False, True])
def test_surplus_bytes_cost_the_connection(certificate, start_varved, late):
    with RawOrigin(certificate and certificate.for_server()) as origin:
        cache = start_varved(origin.url, threads=1, origin_ca_file=certificate and certificate.cert)
        origin.holds = late
        for number, (method, answer) in enumerate(ANSWERS):
            origin.answer = answer if late else answer + FORGED
            assert cache.request(method, f"/first{number}").status < 300
            if late:
                origin.send_late(FORGED)
            assert cache.get(f"/next{number}").body == b"two", answer[:60]


def test_connections_are_used_again_and_leave_no_descriptor(certificate, start_varved):
    def open_descriptors():
        return len(os.listdir(f"/proc/{cache.process.pid}/fd"))

    with Origin(tls=certificate and certificate.for_server()) as origin:
        cache = start_varved(origin.url, threads=1, origin_ca_file=certificate and certificate.cert)
        before = open_descriptors()
        for number in range(40):
            body = random_bytes(number * 7 * KiB + 1)
            origin.put(f"/{number}", body)
            assert cache.get(f"/{number}").body == body
            if number >= 20:
                origin.drop_connections()
        assert cache.stats()["origin"]["connections"] == 20
        assert cache.stats()["origin"]["errors"] == 0
        wait_until(lambda: open_descriptors() < before + 10, "dead connections to be closed")


def test_refused_uploads_leave_connections_fit_for_large_ones(certificate, start_varved):
    with Origin(tls=certificate and certificate.for_server()) as origin:
        cache = start_varved(origin.url, threads=1, origin_ca_file=certificate and certificate.cert)
        origin.route("/refused", Reply(412))
        for _ in range(20):
            assert cache.put("/refused", b"small").status == 412
        body = random_bytes(16 * MiB)
        assert cache.put("/large", body).status == 201
        assert cache.get("/large").body == body
