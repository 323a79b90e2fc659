"""Any ordinary web server works as the origin."""

import contextlib
import functools
import gzip
import http.server
import os
import threading

import pytest
from harness import KiB, MiB, Nginx, Pattern, Reply, random_bytes

SIZES = (0, 1000, 32 * KiB, 64 * KiB, MiB + 5)


def check_cold_and_warm(cache, put):
    for size in SIZES:
        body = random_bytes(size, seed=size)
        for name in ("whole", "part", "head"):
            put(f"/{name}{size}", body)
        for outcome in ("uri-miss", "hit"):
            response = cache.get(f"/whole{size}")
            assert (response.status, response.outcome) == (200, outcome), size
            assert response.body == body
            assert response.headers["Date"]
            assert cache.head(f"/head{size}").status == 200
            if size:
                response = cache.get_range(f"/part{size}", f"{size // 2}-{size - 2}")
                assert (response.status, response.outcome) == (206, outcome), size
                assert response.body == body[size // 2:size - 1]
        assert cache.get(f"/part{size}").body == cache.get(f"/head{size}").body == body
        assert cache.head(f"/whole{size}").headers["Content-Length"] == str(size)


@pytest.mark.parametrize("lacks", [
    "range", "etag", "strong_etag", "last_modified", "etag last_modified", "conditions", "length",
    "range length", "head", "date", "http11", "range length http11",
    "range etag last_modified conditions length head date http11",
])
def test_an_origin_that_lacks(origin, start_cache, lacks):
    origin.lack(*lacks.split())
    cache = start_cache(read_ahead="2MiB")
    check_cold_and_warm(cache, origin.put)
    for size in SIZES:
        target, reload = f"/whole{size}", {"Cache-Control": "no-cache"}
        assert cache.get(target, reload).body == random_bytes(size, seed=size)
        origin.put(target, bytes(size))
        assert cache.get(target, reload).body == cache.get(target).body == bytes(size)


def test_an_origin_that_refuses_ranges(origin, cache):
    origin.route("/a", lambda request: Reply(501 if "Range" in request.headers else 200, b"body"))
    assert [cache.get_range("/a", "1-2").body for _ in range(2)] == [b"od"] * 2
    assert len(origin.requests()) == 2


def test_an_origin_that_caps_its_ranges(origin, cache):
    def capped(request):
        first = int(request.headers["Range"].removeprefix("bytes=").split("-")[0])
        request.headers.replace_header("Range", f"bytes={first}-{first + 9999}")
        return origin.site.answer(request)
    body = random_bytes(100_000)
    origin.put("/a", body)
    origin.route("/a", capped)
    assert [cache.get_range("/a", "0-").body for _ in range(2)] == [body] * 2
    assert origin.bytes_sent() == len(body)


def test_parts_without_a_validator_are_never_joined(origin, cache):
    origin.lack("etag", "last_modified")
    origin.put("/a", random_bytes(MiB, seed=1))
    cache.get_range("/a", "0-9")
    new = random_bytes(MiB, seed=2)
    origin.put("/a", new)
    assert cache.get_range("/a", "0-99999").body == new[:100000]
    response = cache.get("/a")
    assert response.body == new
    assert len(origin.requests()) == 2


def test_a_reader_left_behind_by_a_stream_larger_than_the_cache_catches_up(origin, start_cache):
    cache = start_cache(ram_size=0, send_timeout="1h")
    origin.lack("range", "etag", "last_modified", "length")
    body = Pattern(150 * MiB)
    origin.put("/a", body)
    slow = cache.start_get("/a")
    slow.head()
    for reader in (cache.start_get("/a"), slow):
        for position in range(0, len(body) + 1, MiB):
            assert reader.read(MiB, keep=False) == body[position:position + MiB]
        reader.close()


def file_writer(folder, modified=None):
    def put(target, body):
        path = folder / target.lstrip("/")
        path.write_bytes(body)
        if modified:
            os.utime(path, (modified, modified))
    return put


@pytest.mark.parametrize("modified", [None, 1_600_000_000])
def test_pythons_own_web_server(tmp_path, start_varved, modified):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(server.shutdown)
        cache = start_varved(f"http://127.0.0.1:{server.server_port}")
        check_cold_and_warm(cache, file_writer(tmp_path, modified))
        reloaded = cache.get(f"/whole{MiB + 5}", {"Cache-Control": "no-cache"})
        assert reloaded.cache_status == "varve; fwd=request; fwd-status=304"


def test_nginx(tmp_path, start_varved):
    with Nginx(tmp_path / "nginx") as nginx:
        cache = start_varved(nginx.url, read_ahead="2MiB")
        check_cold_and_warm(cache, file_writer(nginx.files))
        # Within one second, nginx gives bodies of one size the same ETag.
        for seed in range(3):
            body = random_bytes(MiB, seed)
            assert cache.put("/a", body).status in (201, 204)
            assert cache.get("/a").body == cache.get("/a").body == body
        assert cache.delete("/a").status == 204
        assert cache.get("/a").status == 404


def test_nginx_compressing(tmp_path, start_varved):
    with Nginx(tmp_path / "nginx", "gzip on; gzip_types *; gzip_vary on;") as nginx:
        cache = start_varved(nginx.url)
        body = random_bytes(3 * MiB).hex().encode()
        (nginx.files / "a").write_bytes(body)
        for cold in (True, False):
            packed, plain = cache.get("/a", {"Accept-Encoding": "gzip"}), cache.get("/a")
            assert gzip.decompress(packed.body) == plain.body == body
            assert (packed.outcome, plain.outcome) == (
                ("uri-miss", "vary-miss") if cold else ("hit", "hit"))
