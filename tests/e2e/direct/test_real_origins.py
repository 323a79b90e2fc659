"""Real servers that a client can use straight, with Varve in front on its default flags."""

import gzip
import os

import pytest
from directkit import programs
from harness import KiB, MiB, Nginx, random_bytes

BROWSER = {"Accept-Encoding": "gzip, deflate"}


def assert_serves(server, target, content, headers=None, status=200):
    response = server.get(target, headers)
    is_gzip = response.headers["Content-Encoding"] == "gzip"
    is_intact = (gzip.decompress(response.body) if is_gzip else response.body) == content
    assert (response.status, is_intact) == (status, True), f"{target} {headers}: {response.headers}"
    return response


@pytest.mark.parametrize("max_age", ["0", "1h"])
def test_scripts_from_express_with_compression(max_age, tmp_path, start_with_defaults):
    sizes = [0, 500, *range(2 * KiB, 200 * KiB, 9 * KiB), MiB, 3 * MiB]
    scripts = {f"/{size}.js": random_bytes(size // 2, size).hex().encode() for size in sizes}
    (public := tmp_path / "public").mkdir()
    for target, content in scripts.items():
        (public / target[1:]).write_bytes(content)
    with programs.express(public, max_age) as express:
        cache = start_with_defaults(express.url)
        for server in express, cache, cache:
            for target, content in scripts.items():
                response = assert_serves(server, target, content, BROWSER)
                assert (response.headers["Content-Encoding"] == "gzip") == (len(content) > KiB)
                assert assert_serves(server, target, content).headers["Content-Encoding"] is None
                if content:
                    assert_serves(server, target, content[100:], {"Range": "bytes=100-"}, 206)
        if max_age != "0":
            assert cache.get(f"/{MiB}.js", BROWSER).outcome == "hit"


@pytest.mark.parametrize("algorithm", ["roundrobin", "random"])
def test_two_nginx_servers_whose_etags_differ(algorithm, tmp_path, start_with_defaults):
    files = {f"{size}.bin": random_bytes(size, size) for size in (100, 3 * MiB, 7 * MiB, 20 * MiB)}
    with Nginx(tmp_path / "a") as first, Nginx(tmp_path / "b") as second:
        for server, mtime_s in (first, 1_600_000_000), (second, 1_600_000_060):
            for name, content in files.items():
                (server.files / name).write_bytes(content)
                os.utime(server.files / name, (mtime_s, mtime_s))
        assert first.head("/100.bin").headers["ETag"] != second.head("/100.bin").headers["ETag"]
        with programs.balancer(tmp_path, [first, second], algorithm) as balancer:
            cache = start_with_defaults(balancer.url)
            for server in balancer, cache, cache:
                for name, content in files.items():
                    assert_serves(server, f"/{name}", content)
                    # A download that is resumed, and then one from the start.
                    half = len(content) // 2
                    assert_serves(server, f"/{name}?b", content[half:],
                                  {"Range": f"bytes={half}-"}, 206)
                    assert_serves(server, f"/{name}?b", content)


@pytest.mark.parametrize("rate, directives", [
    ("2r/s", "limit_req zone=requests burst=2 nodelay; limit_req_status 429;"),
    ("5r/s", "limit_req zone=requests burst=3;"),
    ("1r/m", "limit_req zone=requests;"),
    ("1r/m", "limit_conn connections 1; limit_rate 40m;"),
    ("1r/m", "limit_conn connections 2; limit_conn_status 429; limit_rate 40m;"),
], ids=["burst", "queue", "one_request", "one_connection", "two_connections"])
def test_a_download_from_nginx_with_limits(rate, directives, tmp_path, start_with_defaults):
    content = random_bytes(24 * MiB)
    # Each target has an allowance of its own, so the straight download spends none of Varve's.
    zones = (f"limit_req_zone $request_uri zone=requests:1m rate={rate};"
             "limit_conn_zone $request_uri zone=connections:1m;")
    with Nginx(tmp_path / "nginx", directives, http_directives=zones) as nginx:
        (nginx.files / "game.bin").write_bytes(content)
        assert_serves(nginx, "/game.bin?straight", content)
        cache = start_with_defaults(nginx.url)
        assert_serves(cache, "/game.bin", content)
