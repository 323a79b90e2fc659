"""varved under a service manager, played by the test: notifications, sockets and the journal."""

import contextlib
import ctypes
import fcntl
import os
import pathlib
import signal
import socket
import subprocess

import pytest
from harness import Client, Varved, wait_until
from harness.certificates import Certificate
from harness.traffic import Readers
from harness.util import DEADLINE_S

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_FOR_THREADS = 17, 0x4206, 0x4207, 0x40000000


class Service(Varved):
    """Is passed `sockets`, pairs of a name and a socket, which outlive its runs."""

    def __init__(self, folder, origin_url, sockets, **flags):
        super().__init__(folder, origin_url, **flags)
        self.sockets = sockets
        self._notifications = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notifications.bind("")
        self._notifications.settimeout(DEADLINE_S)
        self.env["NOTIFY_SOCKET"] = "@" + self._notifications.getsockname()[1:].decode()
        self.port = sockets[0][1].getsockname()[1]
        self.admin.port = sockets[-1][1].getsockname()[1]

    def launch(self):
        copies = [fcntl.fcntl(listener, fcntl.F_DUPFD, 100) for _, listener in self.sockets]
        moves = " ".join(f"{3 + i}<&{copy}-" for i, copy in enumerate(copies))
        with open(self.folder / "log", "wb") as log:
            stat = os.fstat(log.fileno())
            env = {**self.env, "LISTEN_FDS": str(len(copies)),
                   "LISTEN_FDNAMES": ":".join(name for name, _ in self.sockets),
                   "JOURNAL_STREAM": f"{stat.st_dev}:{stat.st_ino}"}
            self.process = subprocess.Popen(
                ["bash", "-c", f'LISTEN_PID=$$ exec "$@" {moves}', "-", *self.command()],
                env=env, stdout=log, stderr=log, pass_fds=copies)
        for copy in copies:
            os.close(copy)

    def start(self):
        self.launch()
        self.told("READY=1")
        return self

    def told(self, text):
        """Waits for a notification with `text` in it, and gives all up to that one."""
        heard = ""
        while text not in heard:
            heard += self._notifications.recv(4096).decode() + "\n"
        return heard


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


@contextlib.contextmanager
def frozen_thread(process, name):
    """Stops one thread of a child, as a debugger does."""
    threads = pathlib.Path(f"/proc/{process.pid}/task").iterdir()
    thread = next(int(t.name) for t in threads if (t / "comm").read_text() == name + "\n")
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(PTRACE_SEIZE, thread, None, None) != 0:
        pytest.skip("this machine lets no process debug its child")
    ptrace(PTRACE_INTERRUPT, thread, None, None)
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, thread, None, None)


def test_it_tells_of_its_start_reload_and_stop(new_service):
    service = new_service(env={"WATCHDOG_USEC": "400000"}).start()
    assert [service.get("/a").outcome for _ in range(2)] == ["uri-miss", "hit"]
    service.told("STATUS=Serving: 1 hits, 1 misses")
    service.process.send_signal(signal.SIGHUP)
    assert "RELOADING=1\nMONOTONIC_USEC=" in service.told("READY=1")
    assert service.stop() == 0
    assert "STOPPING=1" in service.told("STATUS=Writing the last checkpoint")


def test_one_stuck_worker_starves_the_watchdog(new_service):
    service = new_service(env={"WATCHDOG_USEC": "400000"}).start()
    service.told("WATCHDOG=1")
    with frozen_thread(service.process, "worker-1"):
        service.told("STATUS=A worker is stuck")
        # The main thread still answers, and yet it feeds nothing.
        service.process.send_signal(signal.SIGHUP)
        assert "WATCHDOG=1" not in service.told("READY=1")
    service.told("WATCHDOG=1")
    assert "<3>a worker is stuck" in service.log()


def test_a_restart_refuses_no_connection_and_finds_the_cache_warm(origin, new_service):
    service = new_service().start()
    service.get("/a")

    def read(_):
        response = service.get("/a")
        assert (response.outcome, response.body) == ("hit", b"data")

    with Readers(read) as readers:
        for _ in range(3):
            readers.wait_for_more()
            service.restart()
        readers.wait_for_more()
    assert len(origin.requests()) == 1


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
