"""Responses that come before the end of their request's body."""

import contextlib
import os
import pathlib
import signal
import socketserver
import threading

import pytest
from h2.errors import ErrorCodes
from harness import MiB, run

REFUSALS = {
    "stated": b"HTTP/1.1 501 No\r\nContent-Length: 2\r\n\r\nno",
    "chunked": b"HTTP/1.1 501 No\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n0\r\n\r\n",
}


@pytest.fixture
def refusal():
    return REFUSALS["stated"]


@pytest.fixture
def refusing(start_secure, refusal):
    """A varved whose origin answers each request as soon as it has the head."""
    class Refuser(socketserver.StreamRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                while self.rfile.readline().strip():
                    pass
                self.wfile.write(refusal.replace(b"\r\n", b"\r\nConnection: close\r\n", 1))
                while self.rfile.read(MiB):
                    pass

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Refuser) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield start_secure(origin=f"http://127.0.0.1:{server.server_address[1]}")
        finally:
            server.shutdown()


def start_refused_upload(client, headers=None):
    stream = client.start("PUT", "/a", headers, end=False)
    client.upload(stream, b"start", end=False)
    assert client.finish(stream).status == 501
    return stream


@pytest.mark.parametrize("headers, status", [
    ({}, 501), ({"Content-Length": 3 * MiB}, 501), ({"Expect": "more"}, 417)])
def test_a_client_that_sends_all_before_it_looks_gets_the_refusal(refusing, headers, status):
    client = refusing.http2()
    for _ in range(2):
        assert client.request("PUT", "/a", headers, bytes(3 * MiB)).status == status
    client.sync()
    assert [stream.reset for stream in client.streams.values()] == [None, None]


def test_a_client_that_falls_silent_is_told_to_stop(refusing):
    client = refusing.http2()
    stream = start_refused_upload(client)
    client.wait(lambda: stream.reset is not None)
    assert stream.reset == ErrorCodes.NO_ERROR
    assert refusing.stats()["http"]["timeouts"] == 0


def test_a_client_that_awaits_100_is_told_to_stop_with_the_response(secure):
    client = secure.http2()
    stream = client.start("PUT", "/a#b", {"Expect": "100-continue"}, end=False)
    assert client.finish(stream).status == 400
    window = client.window_of(stream)
    client.wait(lambda: stream.reset is not None or client.window_of(stream) > window)
    assert (stream.reset, stream.interim) == (ErrorCodes.NO_ERROR, [])


def test_a_stop_lets_the_client_finish_sending(refusing):
    client = refusing.http2()
    stream = start_refused_upload(client)
    refusing.process.send_signal(signal.SIGTERM)
    while len(client.goaways) < 2:
        client.upload(stream, b"more", end=False)
        client.sync()
    client.upload(stream, bytes(MiB))
    client.wait(lambda: client.closed)
    client.connection.close()
    assert stream.reset is None
    assert refusing.process.wait(60) == 0


@pytest.mark.parametrize("refusal", REFUSALS.values(), ids=REFUSALS)
def test_curl_and_node_get_the_refusal(refusing, refusal, certificate, tmp_path):
    (tmp_path / "in").write_bytes(bytes(20 * MiB))
    curl = run("curl", "-q", "-sS", "--noproxy", "*", "--cacert", certificate.cert, "-T",
               tmp_path / "in", "-w", " %{http_version} %{http_code}", refusing.url + "/a")
    # On an error status curl ends its request short of the length that it stated. RFC 9113 section
    # 8.1.1 has that stream reset, and curl exits with 92 if the response's end was still to come.
    outcomes = [(0, "no 2 501")]
    if refusal == REFUSALS["chunked"]:
        outcomes += [(92, "no 2 501"), (92, " 2 501")]
    assert (curl.returncode, curl.stdout) in outcomes, curl.stderr
    bad_requests = refusing.stats()["http"]["bad_requests"]
    assert bad_requests == 0 or curl.returncode == 92
    node = run("node", pathlib.Path(__file__).with_name("upload.mjs"), refusing.url, str(20 * MiB),
               env={**os.environ, "NODE_EXTRA_CA_CERTS": str(certificate.cert)})
    assert (node.returncode, node.stdout) == (0, "501 no"), node.stderr
    assert refusing.stats()["http"]["bad_requests"] == bad_requests
