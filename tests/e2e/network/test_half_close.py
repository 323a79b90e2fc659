"""A client that shuts its sending side after the request still gets the whole response."""

import socket

import pytest
from harness import KiB, MiB, random_bytes
from harness.certificates import Certificate


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_body_larger_than_the_sockets_buffers_arrives(tmp_path, origin, start_cache, scheme,
                                                        is_stored):
    if scheme == "https":
        certificate = Certificate(tmp_path, "cache")
        cache = start_cache(tls_cert=certificate.cert, tls_key=certificate.key, threads=1)
        cache.tls = certificate.for_client()
    else:
        cache = start_cache(threads=1)
    body = random_bytes(16 * MiB)
    origin.put("/a", body)
    if is_stored:
        cache.get("/a")
    with cache.connect(receive_buffer=16 * KiB) as connection:
        connection.send(b"GET /a HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n")
        # SSLSocket's own method would stop decrypting.
        socket.socket.shutdown(connection.socket, socket.SHUT_WR)
        # These turn the worker's loop, so that its send meets a full socket.
        for _ in range(150):
            cache.get("/missing")
        assert connection.read_response().body == body
