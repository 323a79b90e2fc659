"""The TLS listener, and new certificates at SIGHUP."""

import re
import shutil
import signal
import ssl
import subprocess

import pytest
from harness import Aborted, Client, KiB, MiB, Reply, Varved, random_bytes, run, wait_until
from harness.certificates import Certificate
from harness.util import DEADLINE_S


@pytest.fixture
def certificate(tmp_path):
    return Certificate(tmp_path, "first")


@pytest.fixture
def secure(start_cache, certificate):
    cache = start_cache(tls_cert=certificate.cert, tls_key=certificate.key)
    cache.tls = certificate.for_client()
    return cache


def reload_and_count(cache, counter):
    before = cache.stats()["server"][counter]
    cache.process.send_signal(signal.SIGHUP)
    wait_until(lambda: cache.stats()["server"][counter] > before, counter)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_bodies_of_every_size_pass_both_ways(secure, version):
    secure.tls.maximum_version = version
    secure.tls.set_alpn_protocols(["spdy/3", "http/1.1"])
    with secure.connect(receive_buffer=64 * KiB) as connection:
        assert connection.socket.selected_alpn_protocol() == "http/1.1"
        for size in 0, 1, 16 * KiB - 1, 16 * KiB + 1, 6 * MiB:
            body = random_bytes(size)
            assert connection.request("PUT", "/a", body=body).status == 201
            connection.send(b"GET /a HTTP/1.1\r\nHost: h\r\nPad: %b\r\n\r\n" % (b"p" * 999) * 3)
            assert [connection.read_response().body == body for _ in range(3)] == [True] * 3


def test_plain_http_on_the_tls_port_is_dropped(origin, secure):
    with pytest.raises(Aborted):
        Client(secure.port).get("/a")
    assert secure.stats()["http"]["tls_errors"] == 1
    assert secure.get("/a").status == 404


def test_a_renegotiation_is_refused_at_once(secure):
    command = ["openssl", "s_client", "-tls1_2", "-connect", f"127.0.0.1:{secure.port}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE) as client:
        client.stdin.write(b"R\n")
        client.stdin.flush()
        try:
            client.wait(DEADLINE_S)
        finally:
            client.kill()
        assert b"no renegotiation" in client.stderr.read()


def test_tls_listen_adds_a_port_to_the_plain_one(origin, start_cache, certificate):
    cache = start_cache(tls_cert=certificate.cert, tls_key=certificate.key,
                        tls_listen="127.0.0.1:0")
    port = int(re.search(r"listening on https://\S+:(\d+)", cache.log())[1])
    origin.put("/a", b"body")
    assert cache.get("/a").body == b"body"
    assert Client(port, certificate.for_client()).get("/a").outcome == "hit"


def test_a_body_that_ends_at_the_close_ends_with_close_notify(origin, secure):
    origin.route("/a", Reply(200, b"body", {"Content-Length": None, "Cache-Control": "no-store"}))
    with secure.connect() as connection:
        connection.socket.suppress_ragged_eofs = False
        connection.send(b"POST /a HTTP/1.0\r\n\r\n")
        assert connection.read_response().body == b"body"


def test_sighup_changes_the_certificate_and_drops_nobody(tmp_path, origin, secure, certificate):
    body = random_bytes(MiB)
    origin.put("/a", body)
    second = Certificate(tmp_path, "second")
    with origin.stalled("/a", at_byte=KiB) as fill:
        download = secure.start_get("/a")
        fill.wait_until_asked()
        shutil.copy(second.cert, certificate.cert)
        # As Notepad saves it.
        certificate.key.write_text(second.key.read_text(), encoding="utf-8-sig", newline="\r\n")
        reload_and_count(secure, "reloads")
    assert download.finish().body == body
    with pytest.raises(ssl.SSLCertVerificationError):
        secure.get("/a")
    secure.tls = second.for_client()
    assert secure.get("/a").body == body


def test_an_expired_certificate_is_taken_with_a_warning(secure, certificate):
    assert "has expired" not in secure.log()
    made = run("openssl", "x509", "-in", certificate.cert, "-signkey", certificate.key,
               "-days", "-1")
    certificate.cert.write_text(made.stdout)
    reload_and_count(secure, "reloads")
    assert "the certificate has expired" in secure.log()


def test_bad_files_leave_the_old_in_force_and_stop_a_start(tmp_path, origin, secure, certificate):
    cert, key = certificate.cert.read_text(), certificate.key.read_text()
    other = Varved(tmp_path / "other", origin.url, tls_cert=certificate.cert,
                   tls_key=certificate.key)
    for new_cert, new_key, cause in [
        (cert, Certificate(tmp_path, "second").key.read_text(), "does not match"),
        (cert, "", "holds no PEM private key"),
        (key, key, "holds no PEM certificate"),
        (cert + cert[:200], key, "a certificate is damaged"),
    ]:
        certificate.cert.write_text(new_cert)
        certificate.key.write_text(new_key)
        reload_and_count(secure, "failed_reloads")
        assert cause in secure.log()
        assert secure.get("/a").status == 404
        start = run(*other.command())
        assert start.returncode == 1 and cause in start.stderr
    assert key.splitlines()[1] not in secure.log()
