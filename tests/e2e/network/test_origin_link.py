"""The way to the origin: its address, its certificate, and its bad days."""

import contextlib
import socket

import pytest
from harness import MiB, Nginx, Origin, Reply, random_bytes
from harness.certificates import Certificate
from harness.ports import black_hole


def test_the_target_goes_out_as_it_came_and_no_proxy_is_used(origin, start_varved):
    with Origin() as proxy:
        cache = start_varved(origin.url, env={"http_proxy": proxy.url, "ALL_PROXY": proxy.url})
        target = "//a/./b/../%2f+%zz?x=[1]&y"
        origin.put(target, b"body")
        assert cache.get(target).body == b"body"
        assert proxy.requests() == []
    headers = origin.requests(target)[0].headers
    assert headers["Host"] == f"127.0.0.1:{origin.port}"
    assert headers["Accept"] is headers["User-Agent"] is headers["Accept-Encoding"] is None


def test_a_path_prefix_cannot_be_left(origin, start_varved):
    cache = start_varved(origin.url + "/public/")
    origin.put("/public/a..b", b"open")
    for target in "/../private", "/%2e%2e/private", "/a/..%2f..%2fprivate":
        assert cache.get(target).status == 400
    assert cache.get("/a..b?c=/../").status == 404
    assert cache.get("/a..b").body == b"open"
    assert len(origin.requests()) == 2


def test_an_https_origin_must_prove_its_name(tmp_path, start_varved):
    good = Certificate(tmp_path, "good")
    misnamed = Certificate(tmp_path, "misnamed", hosts="DNS:other.test")
    body = random_bytes(3 * MiB)
    for shown, trusted, status in [(good, good.cert, 200), (good, None, 502),
                                   (good, misnamed.cert, 502), (misnamed, misnamed.cert, 502)]:
        with Origin(tls=shown.for_server()) as origin:
            cache = start_varved(origin.url, origin_ca_file=trusted)
            if status == 200:
                assert cache.put("/a", body).status == 201
                assert cache.get("/a").body == body
            else:
                assert cache.get("/a").status == status
                assert origin.requests() == [] and "certificate" in cache.log()


def test_a_dead_origin_fails_misses_while_hits_go_on(origin, cache):
    origin.put("/warm", b"warm")
    origin.put("/cold", b"cold")
    cache.get("/warm")
    origin.stop()
    assert cache.get("/cold").status == cache.put("/other", b"x").status == 502
    assert cache.get("/warm").outcome == "hit"
    origin.start()
    assert cache.get("/cold").body == b"cold"


def test_a_silent_origin_gives_504(origin, start_cache, start_varved):
    with origin.stalled("/a"):
        assert start_cache(origin_timeout="200ms").get("/a").status == 504
    with black_hole(("127.0.0.1", 0)) as port:
        cache = start_varved(f"http://127.0.0.1:{port}", origin_connect_timeout="200ms")
        assert cache.get("/a").status == 504


def test_passing_faults_are_retried_and_lasting_ones_relayed(origin, cache):
    origin.put("/a", b"body")
    origin.script("/a", None, Reply(503), Reply(503))
    assert cache.get("/a").body == b"body"
    origin.route("/down", Reply(503, b"down"))
    assert cache.get("/down").status == cache.post("/down", b"once").status == 503
    assert [request.method for request in origin.requests("/down")] == ["GET"] * 4 + ["POST"]


def test_connections_are_pooled_and_a_dropped_one_goes_unseen(origin, start_cache):
    cache = start_cache(threads=1)
    for i in range(5):
        assert cache.put(f"/{i}", b"body").status == 201
    assert cache.stats()["origin"]["connections"] == 1
    origin.drop_connections()
    assert cache.get("/1").body == b"body"
    origin.drop_connections()
    assert cache.put("/2", b"again").status == 201


def test_a_dead_ipv6_address_goes_unseen(origin, start_varved):
    origin.put("/a", b"body")
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(black_hole(("::1", origin.port), socket.AF_INET6))
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
        # Varve gives localhost both loopback addresses.
        assert start_varved(f"http://localhost:{origin.port}").get("/a").body == b"body"


def test_a_refusal_during_an_upload_reaches_the_client(tmp_path, start_varved):
    with Nginx(tmp_path / "nginx", "client_max_body_size 1k;") as nginx:
        cache = start_varved(nginx.url)
        for body in b"only the start", bytes(32 * MiB):
            assert cache.put("/a", body, {"Content-Length": 32 * MiB}).status == 413
        assert cache.put("/a", b"small").status == 201
