"""Gives a loopback server another loopback address."""

import contextlib
import selectors
import socket
import threading


class Forwarder:
    def __init__(self, address, port, target_port):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self._listener = socket.create_server((address, port), family=family)
        self.port = self._listener.getsockname()[1]
        self._target_port = target_port
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def _run(self):
        with selectors.DefaultSelector() as selector, contextlib.ExitStack() as sockets:
            selector.register(sockets.enter_context(self._listener), selectors.EVENT_READ)
            while not self._stopping.is_set():
                for key, _ in selector.select(0.01):
                    if key.fileobj is self._listener:
                        near = sockets.enter_context(self._listener.accept()[0])
                        far = socket.create_connection(("127.0.0.1", self._target_port))
                        selector.register(near, selectors.EVENT_READ, sockets.enter_context(far))
                        selector.register(far, selectors.EVENT_READ, near)
                    elif not _relay(key.fileobj, key.data):
                        selector.unregister(key.fileobj)


def _relay(source, sink):
    """Says whether more may come."""
    with contextlib.suppress(OSError):
        if data := source.recv(65536):
            sink.sendall(data)
            return True
        sink.shutdown(socket.SHUT_WR)
    return False
