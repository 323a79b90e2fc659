"""The body of a PUT to a web origin is kept where the origin vouches for it."""

import pytest
from harness import KiB, MiB, Reply, random_bytes, wait_until
from harness.cluster import start_peers
from harness.uploads import confirm_puts, methods_of, upload_bytes

LARGE = random_bytes(200 * KiB)


@pytest.fixture
def keeping(start_cache):
    return start_cache(cache_writes="on")


@pytest.mark.parametrize("body", [b"", b"data", LARGE], ids=len)
def test_a_put_is_served_with_the_origins_headers(origin, keeping, body):
    confirm_puts(origin, "/a", {"Content-Type": "text/from-origin"})
    assert keeping.put("/a", body, {"Content-Type": "text/from-client"}).status == 200
    keeping.wait_until_written()
    read = keeping.get("/a")
    assert (read.body, read.headers["Content-Type"]) == (body, "text/from-origin")
    assert methods_of(origin, "/a") == ["PUT", "HEAD"]
    assert upload_bytes(keeping) == (len(body), len(body), 0)


def test_a_put_of_unknown_length_is_kept(origin, keeping):
    confirm_puts(origin, "/a")
    framed = b"%x\r\n%b\r\n0\r\n\r\n" % (len(LARGE), LARGE)
    assert keeping.put("/a", framed, {"Transfer-Encoding": "chunked"}).status == 200
    keeping.wait_until_written()
    assert keeping.get("/a").body == LARGE
    assert methods_of(origin, "/a") == ["PUT", "HEAD"]


@pytest.mark.parametrize("etag", [None, 'W/"v1"'])
def test_an_answer_without_a_strong_tag_keeps_nothing(origin, keeping, etag):
    origin.put("/a", b"DATA")
    origin.script("/a", Reply(200, headers={"ETag": etag}))
    keeping.put("/a", b"data")
    assert keeping.get("/a").body == b"DATA"
    assert methods_of(origin, "/a") == ["PUT", "GET"]


@pytest.mark.parametrize("sent, served, is_kept", [
    ({"Authorization": "Bearer a"}, {}, False),
    ({"Authorization": "Bearer a"}, {"Cache-Control": "public"}, True),
    ({"X-Api-Key": "a"}, {"Cache-Control": "max-age=60"}, False),
    ({"Cookie": "a=b"}, {}, False),
    ({"Cookie": "a=b"}, {"Cache-Control": "public"}, True),
    ({"Content-Encoding": "gzip"}, {}, False),
    ({"Content-Range": "bytes 0-3/4"}, {}, False),
    ({}, {"Vary": "Accept-Language"}, False),
    ({}, {"Cache-Control": "private"}, False),
    ({}, {"Cache-Control": "no-store"}, False),
    ({}, {"Cache-Control": "max-age=60", "Set-Cookie": "a=b"}, False),
], ids=str)
def test_only_what_is_for_everyone_is_kept(origin, keeping, sent, served, is_kept):
    confirm_puts(origin, "/a", served)
    keeping.put("/a", b"data", sent)
    keeping.wait_until_written()
    assert (keeping.get("/a").outcome == "hit") == is_kept


def test_a_writer_who_may_not_read_opens_nothing_to_others(origin, keeping):
    origin.route("/a", lambda request: Reply(201 if request.method == "PUT" else 403,
                                             headers={"ETag": '"a"'}))
    assert keeping.put("/a", b"").status == 201
    assert keeping.get("/a").status == 403


def test_a_refused_put_leaves_the_old_object_whole(origin, keeping):
    origin.put("/a", LARGE)
    keeping.get("/a")
    keeping.wait_until_written()
    origin.script("/a", Reply(403))
    assert keeping.put("/a", bytes(len(LARGE))).status == 403
    assert keeping.get("/a").body == LARGE
    assert methods_of(origin, "/a") == ["GET", "PUT"]
    wait_until(lambda: upload_bytes(keeping)[2] > 0, "the staged bytes to count as wasted")


def test_a_put_that_overlaps_one_on_a_peer_is_not_kept(origin, start_cache, tmp_path):
    here, there = start_peers(start_cache, tmp_path, 2, cache_writes="on")
    confirm_puts(origin, "/a")
    with origin.stalled("/a", method="PUT", limit=1) as slow:
        first = here.start_request("PUT", "/a", body=b"one")
        slow.wait_until_asked()
        assert there.put("/a", b"two").status == 200
    assert first.finish().status == 200
    assert [here.get("/a").body, there.get("/a").body] == [b"two", b"two"]
    assert "HEAD" not in methods_of(origin, "/a")

    here.put("/a", b"three")
    here.wait_until_written()
    assert here.get("/a").outcome == "hit"


@pytest.mark.parametrize("deletes_first", [False, True])
def test_keeping_cuts_no_download_of_the_old_version_off(origin, keeping, deletes_first):
    old, new = random_bytes(12 * MiB, 1), random_bytes(12 * MiB, 2)
    origin.put("/a", old)
    confirm_puts(origin, "/a")
    keeping.get("/a")
    keeping.wait_until_written()
    slow = keeping.start_get("/a", receive_buffer=16 * KiB)
    start = slow.read(10)
    if deletes_first:
        keeping.delete("/a")
    assert keeping.put("/a", new).status == 200
    keeping.wait_until_written()
    assert start == old[:10] and slow.finish().body == old
    assert keeping.get("/a").body == new


def test_an_upload_of_over_a_quarter_of_the_cache_is_not_kept(origin, keeping):
    confirm_puts(origin, "/a")
    assert keeping.put("/a", bytes(17 * MiB)).status == 200
    keeping.wait_until_written()
    assert keeping.stats()["engine"]["admitted_bytes"] == 0


def test_stalled_confirmations_leave_connections_for_clients(origin, start_cache):
    cache = start_cache(cache_writes="on", origin_connections=4)
    confirm_puts(origin, "/a")
    with origin.stalled("/a", method="HEAD") as heads:
        for count in 1, 2, 3, 3, 3:
            assert cache.put("/a", b"data").status == 200
            heads.wait_until_asked(min(count, 2))
        assert len(heads.held) <= 3 and cache.stats()["origin"]["connection_waits"] == 0
