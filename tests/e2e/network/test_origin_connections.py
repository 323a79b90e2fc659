"""The cap on connections to the origin, their sharing between workers, and TLS sessions."""

import concurrent.futures
import subprocess

import pytest
from harness import MiB, Origin, Reply, random_bytes, wait_until
from harness.certificates import Certificate


def origin_stat(cache, name):
    return cache.stats()["origin"][name]


def test_workers_share_no_more_connections_than_the_cap(origin, start_cache):
    cache = start_cache(threads=4, origin_connections=2)
    targets = [f"/{i}" for i in range(40)]
    for target in targets:
        origin.put(target, target.encode())
    with concurrent.futures.ThreadPoolExecutor(16) as clients:
        bodies = [response.body for response in clients.map(cache.get, targets)]
    assert bodies == [target.encode() for target in targets]
    assert origin_stat(cache, "connections") <= 2


def test_a_request_waits_for_a_connection_while_hits_go_on(origin, start_cache):
    cache = start_cache(origin_connections=1)
    for target in "/warm", "/first", "/second":
        origin.put(target, b"body")
    cache.get("/warm")
    cache.wait_until_written()
    with origin.stalled("/first") as stall:
        first = cache.start_get("/first")
        stall.wait_until_asked()
        second = cache.start_get("/second")
        wait_until(lambda: origin_stat(cache, "connection_waits") == 1, "the wait")
        assert cache.get("/warm").outcome == "hit"
        assert origin.requests("/second") == []
    assert first.finish().body == second.finish().body == b"body"


def test_a_wait_that_outlasts_the_timeout_names_the_flag(origin, start_cache):
    cache = start_cache(origin_connections=1, origin_timeout="300ms")
    origin.put("/a", b"body")
    with cache.connect() as upload:
        upload.send(b"PUT /b HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\nx")
        wait_until(lambda: origin_stat(cache, "sent_bytes") == 1, "the upload")
        assert cache.get("/a").status == 504
    assert "--origin_connections" in cache.log()
    wait_until(lambda: origin_stat(cache, "open_requests") == 0, "the upload's end")
    # On a busy machine the origin itself may miss so short a timeout.
    wait_until(lambda: cache.get("/a").body == b"body", "the connection to be free")


def test_the_default_cap_leaves_descriptors_for_clients_and_the_store(origin, start_cache):
    cache = start_cache(launcher=["prlimit", "--nofile=517"], threads=1)
    assert "opening at most 224 connections to the origin" in cache.log()
    origin.put("/a", b"body", {"Cache-Control": "no-store"})
    with origin.stalled("/a") as stall:
        readers = [cache.start_get("/a", {"Cache-Control": "no-store"}) for _ in range(230)]
        stall.wait_until_asked(224)
        wait_until(lambda: origin_stat(cache, "connection_waits") == 230 - 224, "the rest to wait")
    assert [reader.finish().body for reader in readers] == [b"body"] * 230
    assert cache.stats()["http"]["accept_errors"] == origin_stat(cache, "errors") == 0


def test_a_given_cap_that_does_not_fit_is_kept_with_a_warning(start_cache):
    cache = start_cache(launcher=["prlimit", "--nofile=517"], threads=1, origin_connections=300)
    assert "only 224 of --origin_connections fit" in cache.log()
    assert "opening at most" not in cache.log()


@pytest.mark.parametrize("cap", [1, 2])
def test_a_large_object_needs_only_one_connection(origin, start_cache, cap):
    cache = start_cache(origin_connections=cap, chunk_size="64KiB", read_ahead="1MiB")
    body = random_bytes(6 * MiB)
    origin.put("/a", body)
    assert cache.get("/a").body == body
    assert origin_stat(cache, "timeouts") == 0


def test_tls_sessions_are_resumed(tmp_path, start_varved):
    certificate = Certificate(tmp_path, "origin")
    context = certificate.for_server()
    with Origin(tls=context) as origin:
        origin.route("/a", Reply(200, headers={"Connection": "close"}))
        cache = start_varved(origin.url, origin_ca_file=certificate.cert)
        assert [cache.post("/a").status for _ in range(3)] == [200] * 3
    assert context.session_stats()["hits"] >= 2


def test_a_tls_origin_that_hangs_up_is_logged_as_that(tmp_path, start_varved):
    certificate = Certificate(tmp_path, "origin")
    with Origin(tls=certificate.for_server()) as origin:
        origin.route("/a", None)
        cache = start_varved(origin.url, origin_ca_file=certificate.cert, origin_retries=0)
        assert cache.get("/a").status == 502
    assert "receive: the connection was closed" in cache.log()


@pytest.mark.parametrize("host, common_name, alternative, status", [
    ("127.0.0.1", "127.0.0.1", None, 404),
    ("127.0.0.1", "127.0.0.2", None, 502),
    ("127.0.0.1", "*.0.0.1", None, 502),
    ("127.0.0.1", "127.0.0.1", "DNS:other.test", 502),
    ("localhost", "localhost", None, 404),
    ("localhost", "other.test", None, 502),
    ("localhost", "localhost", "IP:10.0.0.5", 502)])
def test_the_common_name_counts_only_without_alternatives(tmp_path, start_varved, host,
                                                          common_name, alternative, status):
    certificate = Certificate(tmp_path, "origin")
    extension = ["-addext", f"subjectAltName={alternative}"] if alternative else []
    subprocess.run(["openssl", "req", "-x509", "-key", certificate.key, *extension,
                    "-subj", f"/CN={common_name}", "-out", certificate.cert], check=True)
    with Origin(tls=certificate.for_server()) as origin:
        cache = start_varved(f"https://{host}:{origin.port}", origin_ca_file=certificate.cert)
        assert cache.get("/a").status == status
