"""An origin whose name has two addresses. Varve gives localhost both 127.0.0.1 and ::1."""

import contextlib
import select
import socket
import threading

import pytest
from harness import Origin, Reply, free_port
from harness.certificates import Certificate
from harness.tunnel import relay
from harness.util import DEADLINE_S, reset_on_close


class TwoAddresses(contextlib.AbstractContextManager):
    """The address that is dialled first has the fault, and the other leads to `origin`."""

    def __init__(self, origin, fault):
        self.port = free_port()
        self.faulty_connections = 0
        self._origin, self._fault = origin, fault
        self._faulty = None
        self._listeners = [socket.create_server(("127.0.0.1", self.port)),
                           socket.create_server(("::1", self.port), family=socket.AF_INET6)]
        self._acceptor = threading.Thread(target=self._accept)
        self._acceptor.start()

    def __exit__(self, *_):
        self._listeners[0].shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        for listener in self._listeners:
            listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                listener = select.select(self._listeners, [], [])[0][0]
                connection = listener.accept()[0]
                self._faulty = self._faulty or listener
                self.faulty_connections += listener is self._faulty
                serve = self._misbehave if listener is self._faulty else self._forward
                threading.Thread(target=serve, args=(connection,), daemon=True).start()

    def _forward(self, connection):
        with connection:
            relay(connection, self._origin.port)

    def _misbehave(self, connection):
        with connection, contextlib.suppress(OSError):
            connection.settimeout(DEADLINE_S)
            while connection.recv(65536):
                if self._fault == "resets":
                    return reset_on_close(connection)
                if self._fault == "answers 503":
                    connection.sendall(b"HTTP/1.1 503 Down\r\nContent-Length: 0\r\n\r\n")


@pytest.fixture(autouse=True)
def needs_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")


@pytest.mark.parametrize("fault", ["resets", "hangs", "answers 503"])
def test_a_retry_goes_to_another_address(origin, start_varved, fault):
    origin.put("/a", b"body")
    with TwoAddresses(origin, fault) as front:
        cache = start_varved(f"http://localhost:{front.port}", origin_timeout="2s",
                             origin_retries=1)
        assert cache.get("/a").body == b"body"
        assert front.faulty_connections == 1


def test_later_requests_stay_away_from_an_address_that_failed(origin, start_varved):
    origin.route("/a", Reply(200, headers={"Connection": "close"}))
    with TwoAddresses(origin, "resets") as front:
        cache = start_varved(f"http://localhost:{front.port}", threads=1)
        assert [cache.post("/a").status for _ in range(4)] == [502, 200, 200, 200]
        assert front.faulty_connections == 1


@pytest.mark.parametrize("fault, method", [("resets", "POST"), ("hangs", "GET")])
def test_a_failed_handshake_goes_unseen(tmp_path, start_varved, fault, method):
    certificate = Certificate(tmp_path, "origin")
    with Origin(tls=certificate.for_server()) as origin, TwoAddresses(origin, fault) as front:
        origin.put("/a", b"body")
        cache = start_varved(f"https://localhost:{front.port}", origin_ca_file=certificate.cert,
                             origin_connect_timeout="2s")
        assert cache.request(method, "/a").status == 200
        assert front.faulty_connections == 1


def test_an_address_that_has_failed_is_used_when_the_others_refuse(origin, start_varved):
    cache = start_varved(f"http://localhost:{origin.port}", threads=1, origin_retries=0)
    origin.script("/a", None, Reply(200))
    assert cache.post("/a").status == 502
    assert cache.post("/a").status == 200


@pytest.mark.parametrize("host, most_tries", [("127.0.0.1", 1), ("localhost", 2)])
def test_a_timeout_is_retried_only_once_and_for_another_address(origin, start_varved, host,
                                                                most_tries):
    with origin.stalled("/a"):
        cache = start_varved(f"http://{host}:{origin.port}", origin_timeout="500ms")
        assert cache.get("/a").status == 504
        assert cache.stats()["origin"]["requests"] <= most_tries
