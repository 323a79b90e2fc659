"""An origin whose name has several addresses, of which the first is faulty."""

import contextlib
import socket
import threading

import pytest
from harness import Origin, Reply
from harness.certificates import Certificate
from harness.ports import black_hole
from harness.util import reset_on_close


class Faulty:
    """Listens on ::1, which libcurl tries before 127.0.0.1 for the name localhost."""

    def __init__(self, port, fault):
        self.connections = []
        self._listener = socket.create_server(("::1", port), family=socket.AF_INET6)
        self._thread = threading.Thread(target=self._serve, args=(fault,))
        self._thread.start()

    def _serve(self, fault):
        with contextlib.suppress(OSError):
            while True:
                self.connections.append(connection := self._listener.accept()[0])
                connection.recv(65536)
                if fault == "resets":
                    reset_on_close(connection)
                    connection.close()
                elif fault == "answers 503":
                    connection.sendall(b"HTTP/1.1 503 Down\r\nContent-Length: 0\r\n\r\n")

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        for each in self._listener, *self.connections:
            each.close()


@pytest.fixture(autouse=True)
def needs_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")


@pytest.mark.parametrize("fault", ["resets", "hangs", "answers 503"])
def test_a_retry_goes_to_another_address_and_later_requests_follow(origin, start_varved, fault):
    origin.put("/a", b"body")
    with contextlib.closing(Faulty(origin.port, fault)) as faulty:
        cache = start_varved(f"http://localhost:{origin.port}", threads=1, origin_timeout="2s",
                             origin_retries=1)
        assert cache.get("/a").body == b"body"
        origin.drop_connections()
        assert cache.post("/b", b"not repeatable").status == 200
        assert len(faulty.connections) == 1


def test_a_failed_handshake_costs_not_even_a_post(tmp_path, start_varved):
    certificate = Certificate(tmp_path, "origin")
    with Origin(tls=certificate.for_server()) as origin:
        with contextlib.closing(Faulty(origin.port, "resets")) as faulty:
            cache = start_varved(f"https://localhost:{origin.port}", origin_ca_file=certificate.cert)
            assert cache.post("/a", b"body").status == 200
            assert len(faulty.connections) == 1


def test_an_address_that_has_failed_is_used_when_the_others_refuse(origin, start_varved):
    cache = start_varved(f"http://localhost:{origin.port}", threads=1, origin_retries=0)
    origin.script("/a", None, Reply(200))
    assert cache.post("/a").status == 502
    assert cache.post("/a").status == 200


def test_a_timeout_is_not_retried_without_another_address(origin, start_varved):
    with black_hole(("::1", origin.port), socket.AF_INET6), origin.stalled("/a"):
        cache = start_varved(f"http://localhost:{origin.port}", origin_timeout="1s")
        assert cache.get("/a").status == 504
        assert len(origin.requests()) <= 1
