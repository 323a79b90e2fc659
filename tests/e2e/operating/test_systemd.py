"""varved under a service manager, played by the test: notifications, sockets and the journal."""

import contextlib
import ctypes
import os
import pathlib
import socket
import time

import pytest
from harness import Client, wait_until
from harness.certificates import Certificate
from harness.disks import unopenable
from harness.service import Service
from harness.traffic import Readers
from harness.util import DEADLINE_S

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_FOR_THREADS = 17, 0x4206, 0x4207, 0x40000000
STOP_GRACE_S = 0.5  # How long a stop waits for a request on an open connection.
LOAD_WAIT_S = 2  # How long a start waits for the index before it serves without.


@pytest.fixture
def new_service(origin, tmp_path):
    """new_service(names, flag=value, ...) gives a Service that has not started."""
    with contextlib.ExitStack() as stack:
        def make(names=("listen",), **flags):
            sockets = [(name, stack.enter_context(socket.create_server(("127.0.0.1", 0))))
                       for name in [*names, "admin_listen"]]
            service = Service(tmp_path, origin.url, sockets, **flags)
            stack.callback(service.close)
            return service
        origin.put("/a", b"data")
        yield make


def name_of(thread):
    """None for a thread that has ended since it was listed."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return (thread / "comm").read_text().rstrip("\n")


@contextlib.contextmanager
def frozen_thread(process, name):
    """Stops one thread of a child, as a debugger does."""
    threads = pathlib.Path(f"/proc/{process.pid}/task").iterdir()
    thread = next(int(t.name) for t in threads if name_of(t) == name)
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(PTRACE_SEIZE, thread, None, None) != 0:
        pytest.skip("this machine lets no process debug its child")
    ptrace(PTRACE_INTERRUPT, thread, None, None)
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, thread, None, None)


def last_verdict(service):
    return [told for told in service.notifications if "WATCHDOG=1" in told or "stuck" in told][-1]


def test_it_tells_of_its_start_reload_and_stop(new_service):
    service = new_service(env={"WATCHDOG_USEC": "400000"}).start()
    assert [service.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
    service.told("STATUS=Serving: 1 hits, 1 misses")
    assert "RELOADING=1\nMONOTONIC_USEC=" in service.reload()
    assert service.stop() == 0
    assert "STOPPING=1" in service.told("STATUS=Writing the last checkpoint")


def test_it_asks_for_time_and_says_what_it_waits_for_in_a_long_start_and_stop(new_service):
    service = new_service().start()
    assert service.stop() == 0
    service.told("STATUS=Stopped")
    with unopenable(service.folder / "store/varve.checkpoint/watermark"):
        service.launch()
        start = service.told("READY=1")
        assert "EXTEND_TIMEOUT_USEC=" in start and "loading the index" in start
        service.process.terminate()
        assert "EXTEND_TIMEOUT_USEC=" in service.told("STATUS=Still loading the index after ")
    assert service.process.wait(DEADLINE_S) == 0
    service.process = None


def test_one_stuck_worker_starves_the_watchdog(new_service):
    service = new_service(env={"WATCHDOG_USEC": "400000"}).start()
    service.told("WATCHDOG=1")
    with frozen_thread(service.process, "worker-1"):
        service.reload()
        # The main thread goes on answering while ten beats fall due.
        then = service.stats()["server"]["uptime_seconds"] + 2
        wait_until(lambda: service.stats()["server"]["uptime_seconds"] >= then)
        # The worker may have answered for one more just before it was stopped.
        assert service.reload().count("WATCHDOG=1") <= 1
        wait_until(lambda: last_verdict(service) == "STATUS=A worker is stuck")
    service.told("WATCHDOG=1")
    assert "<3>a worker is stuck" in service.log()


def test_a_restart_refuses_no_connection_and_finds_the_cache_warm(origin, new_service):
    service = new_service().start()
    service.get("/a")
    # So no reader is accepted before it has sent, and outlasts the grace by being kept off the CPU.
    service.sockets[0][1].setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, DEADLINE_S)
    outcomes, starts_s = set(), []

    def read(_):
        response = service.get("/a")
        assert response.body == b"data"
        outcomes.add(response.outcome)

    with Readers(read) as readers:
        for _ in range(3):
            readers.wait_for_more()
            assert service.stop() == 0
            began = time.monotonic()
            service.start()
            starts_s.append(time.monotonic() - began)
        readers.wait_for_more()
    if max(starts_s) < LOAD_WAIT_S:
        assert (outcomes, len(origin.requests())) == ({"hit"}, 1)
    wait_until(lambda: service.admin.get("/readyz").status == 200)
    origin.stop()
    assert service.get("/a").body == b"data"


def test_a_stop_gives_a_new_connection_time_to_send(new_service):
    service = new_service().start()
    began = time.monotonic()
    with service.connect() as silent:
        wait_until(lambda: service.stats()["http"]["open_connections"] == 1)
        service.process.terminate()
        assert silent.is_closed()
    assert time.monotonic() - began >= STOP_GRACE_S


def test_requests_wait_out_a_crash(new_service):
    service = new_service().start()
    service.kill()
    waiting = [service.start_get("/a"), service.admin.start_get("/healthz")]
    service.start()
    assert [request.finish().status for request in waiting] == [200, 200]


def test_every_worker_accepts_from_every_passed_socket(new_service):
    service = new_service(["listen", "varved-more.socket"]).start()
    clients = [Client(listener.getsockname()[1]) for _, listener in service.sockets[:2]]
    with frozen_thread(service.process, "worker-0"), frozen_thread(service.process, "worker-2"):
        # A frozen worker may still take the one connection that it had asked the kernel for.
        requests = [client.start_get("/a") for client in clients for _ in range(5)]
        wait_until(lambda: service.stats()["http"]["responses_2xx"] >= 6, "worker-1 to serve")
    assert {request.finish().body for request in requests} == {b"data"}


@pytest.mark.parametrize("names", [["listen"], ["tls_listen", "listen"]])
def test_a_passed_socket_speaks_https(new_service, tmp_path, names):
    certificate = Certificate(tmp_path, "server")
    service = new_service(names, tls_cert=certificate.cert, tls_key=certificate.key).start()
    assert Client(service.port, certificate.for_client()).get("/a").body == b"data"
    if len(names) == 2:
        assert Client(service.sockets[1][1].getsockname()[1]).get("/a").outcome == "hit"


def test_the_journal_gets_bare_lines_with_priorities(new_service):
    service = new_service().start()
    assert service.stop() == 0
    lines = service.log().splitlines()
    assert f"<6>listening on http://127.0.0.1:{service.port}" in lines
    assert lines[-1] == "<6>stopped" and all(line.startswith("<") for line in lines)


@pytest.mark.parametrize("names, cause", [
    (["tls_listen"], "--tls_cert: HTTPS needs a certificate file"),
    (["admin_listen"], "several sockets named admin_listen"),
    (["udp"], 'the passed socket "udp": it is not a listening TCP socket'),
])
def test_a_wrong_socket_is_refused_in_one_line(new_service, names, cause):
    service = new_service(names)
    with socket.socket(type=socket.SOCK_DGRAM) as datagrams:
        if names == ["udp"]:
            service.sockets[0] = ("udp", datagrams)
        service.launch()
    assert service.process.wait(DEADLINE_S) == 1
    [line] = service.log().splitlines()
    assert line.startswith("<3>varved: ") and cause in line
    assert not (service.folder / "store").exists()
