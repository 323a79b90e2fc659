"""An HTTP proxy that answers every CONNECT with a tunnel to one port on loopback."""

import contextlib
import select
import socket
import socketserver
import threading


class Tunnel(socketserver.ThreadingTCPServer):
    daemon_threads = True
    block_on_close = False

    def __init__(self, to_port):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.asked = []  # The request lines that came.
        self._to_port = to_port
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, near, _):
        with near.makefile("rb") as head:
            self.asked.append(head.readline().decode().strip())
            while head.readline().strip():
                pass
        near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        relay(near, self._to_port)


def relay(near, to_port):
    """Passes bytes both ways between a socket and a port on loopback, until either side closes."""
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", to_port)) as far:
        while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
            (far if source is near else near).sendall(data)
