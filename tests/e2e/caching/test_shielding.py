"""The origin is asked no more often than it must be, and as often as it must."""

import pytest
from harness import KiB, Reply, random_bytes


@pytest.mark.parametrize("earlier", [Reply(404), Reply(403), Reply(429)])
def test_one_error_does_not_end_the_sharing_of_a_fetch(origin, cache, earlier):
    origin.put("/a", b"body")
    origin.script("/a", earlier)
    cache.get("/a")
    with origin.stalled("/a", at_byte=1):
        readers = [cache.start_get("/a") for _ in range(10)]
        assert {reader.read(1) for reader in readers} == {b"b"}
    assert len(origin.requests()) == 2


@pytest.mark.parametrize("size", [4, 200 * KiB])
@pytest.mark.parametrize("status, outcome", [
    (400, "hit"), (403, "hit"), (404, "hit"), (405, "hit"), (501, "hit"), (412, "stale"),
    (500, "stale")])
@pytest.mark.parametrize("target", ["/a", "/a?query"])
def test_a_refused_write_keeps_the_stored_body(origin, cache, size, status, outcome, target):
    origin.lack(*["strong_etag"] * ("?" in target))
    body = random_bytes(size)
    origin.put("/a", body)
    cache.get("/a")
    origin.script(target, Reply(status))
    assert cache.post(target, b"x").status == status
    response = cache.get("/a")
    assert (response.body, origin.bytes_sent()) == (body, size)
    assert outcome in response.cache_status
    assert cache.get("/a").outcome == "hit"


def test_a_refused_write_keeps_variants(origin, cache):
    origin.put("/a", b"body", {"Vary": "Accept"})
    cache.get("/a")
    origin.script("/a", Reply(405))
    cache.post("/a")
    assert cache.get("/a").outcome == "hit"


def test_a_write_that_failed_halfway_is_found_out(origin, cache):
    origin.put("/a", b"old")
    cache.get("/a")
    origin.script("/a", lambda _: origin.put("/a", b"new") or Reply(500))
    cache.post("/a")
    assert cache.get("/a").body == b"new"


@pytest.mark.parametrize("meanwhile", [
    lambda cache: cache.put("/a", b"new"), lambda cache: cache.purge("/a"),
    lambda cache: cache.admin.post("/purge?prefix=/"), lambda cache: cache.get("/a"),
], ids=["write", "purge", "prefix", "read"])
def test_a_refused_write_brings_back_nothing_that_has_ended_since(origin, cache, meanwhile):
    origin.put("/a", b"old")
    cache.get("/a")
    origin.script("/a", Reply(403))
    with origin.stalled("/a", method="POST") as write:
        refused = cache.start_request("POST", "/a", body=b"")
        write.wait_until_asked()
        origin.put("/a", b"new")
        meanwhile(cache)
    assert refused.finish().status == 403
    assert cache.get("/a").body == b"new"


def test_accept_encoding_does_not_multiply_copies(origin, cache):
    origin.put("/a", b"body", {"Vary": "Accept-Encoding"})
    for codings in "gzip", "gzip, deflate", "deflate, gzip;q=0.9, identity", "br;q=0, GZIP":
        cache.get("/a", {"Accept-Encoding": codings})
    assert len(origin.requests()) == 1


@pytest.mark.parametrize("kind", ["text/event-stream; charset=utf-8", "multipart/x-mixed-replace"])
def test_an_event_stream_is_not_stored(origin, cache, kind):
    origin.put("/a", b"data: 1\n\n", {"Content-Type": kind, "Cache-Control": "max-age=60"})
    assert [cache.get("/a").outcome for _ in range(2)] == ["uri-miss"] * 2


@pytest.mark.parametrize("target, body, seconds", [
    ("/a.m3u8?id=1", b"#EXTM3U\n#EXTINF:2,\n1.ts\n", 1),
    ("/a.m3u8", b"#EXTM3U\n#EXTINF:2,\n1.ts\n#EXT-X-ENDLIST\n", 300),
    ("/a.MPD", b'<MPD type="dynamic"/>', 1),
    ("/a.mpd", b'<MPD type="static"/>', 300),
    ("/set/a.m3u8", b"#EXTM3U\n", 7),
])
def test_a_live_playlist_gets_a_second(origin, start_cache, target, body, seconds):
    cache = start_cache(prefix_ttl="/set/=7s")
    origin.put(target, body)
    cache.get(target)
    path = target.replace("?", "%3F").replace("=", "%3D")
    assert cache.admin.get(f"/inspect?path={path}").json()["lifetime_seconds"] == seconds


@pytest.mark.parametrize("header", ["X-Api-Key", "Private-Token", "X-Auth-Token"])
def test_a_credential_header_counts_as_authorization(origin, cache, header):
    origin.route("/a", lambda asked: Reply(200, b"mine") if asked.headers[header] else Reply(401))
    assert cache.get("/a", {header: "k"}).body == b"mine"
    assert cache.get("/a").status == 401
