"""Once Varve has shown a version of an object, or its absence, it serves no older one."""

import email.utils

import pytest
from harness import KiB, Reply, random_bytes
from harness.cluster import start_peers

SIZES = [4, 200 * KiB]
PASSED = {"Authorization": "a"}
RELOAD = {"Cache-Control": "no-cache"}


def outdate(origin, cache, size, headers=None):
    origin.put("/a", random_bytes(size, seed=1), headers)
    cache.get("/a")
    origin.put("/a", random_bytes(size, seed=2), headers)
    return random_bytes(size, seed=2)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("lacks", [(), ("etag",), ("strong_etag",)])
@pytest.mark.parametrize("see", [
    lambda cache: cache.get("/a", PASSED),
    lambda cache: cache.head("/a", PASSED),
    lambda cache: cache.get("/a", {**PASSED, "Range": "bytes=0-0"}),
    lambda cache: cache.get("/a", {"x-ms-range": "bytes=0-0"}),
], ids=["get", "head", "range", "bypass"])
def test_a_relayed_version_ends_an_older_copy_for_good(origin, cache, size, lacks, see):
    origin.lack(*lacks)
    new = outdate(origin, cache, size)
    see(cache)
    assert cache.stats()["cache"]["outdated_copies"] == 1
    cache.kill()
    assert cache.start().get("/a").body == new
    see(cache)
    assert cache.get("/a").outcome == "hit"


def test_a_relayed_absence_ends_a_copy(origin, cache):
    outdate(origin, cache, 4)
    origin.delete("/a")
    assert cache.get("/a", PASSED).status == cache.get("/a").status == 404


@pytest.mark.parametrize("at_byte", [None, 1])
@pytest.mark.parametrize("vary", [None, "Accept"])
def test_a_fetch_that_a_relayed_answer_overtook_stores_nothing(origin, cache, at_byte, vary):
    origin.put("/a", b"old", {"Vary": vary})
    with origin.stalled("/a", at_byte=at_byte, limit=1) as fetch:
        slow = cache.start_get("/a")
        fetch.wait_until_asked()
        origin.put("/a", b"new", {"Vary": vary})
        assert cache.get("/a", {"Cache-Control": "no-store"}).body == b"new"
        later = cache.start_get("/a")
    slow.finish()
    assert later.finish().body == cache.get("/a").body == b"new"


@pytest.mark.parametrize("other", [{"Accept": "stored", **RELOAD}, {"Accept": "new"}])
def test_a_change_seen_in_one_variant_ends_the_others(origin, cache, other):
    origin.put("/a", b"old", {"Vary": "Accept"})
    for accept in "a", "stored":
        cache.get("/a", {"Accept": accept})
    origin.put("/a", b"new", {"Vary": "Accept"})
    assert cache.get("/a", other).body == cache.get("/a", {"Accept": "a"}).body == b"new"
    assert cache.get("/a", {"Accept": other["Accept"]}).outcome == "hit"


@pytest.mark.parametrize("size", SIZES)
def test_a_condition_that_fails_is_checked_with_the_origin(origin, cache, size):
    new = outdate(origin, cache, size)
    assert cache.get("/a", {"If-Match": '"v2"'}).body == new
    assert cache.get("/a", {"If-Match": '"v1"'}).status == 412
    origin.put("/a", new[::-1])
    assert cache.get("/a", {"If-Range": '"v3"', "Range": "bytes=1-2"}).body == new[::-1][1:3]


@pytest.mark.parametrize("size", SIZES)
def test_changed_headers_show_at_revalidation(origin, cache, size):
    origin.put("/a", bytes(size), {"ETag": '"same"', "Content-Type": "a/old", "X-Draft": "1"})
    cache.get("/a")
    origin.put("/a", bytes(size), {"ETag": '"same"', "Content-Type": "a/new"})
    modified = origin.site.objects["/a"].headers["Last-Modified"]
    origin.script("/a", Reply(304, headers={"Last-Modified": modified}))
    for response in cache.get("/a", RELOAD), cache.get("/a"):
        assert (response.headers["Content-Type"], response.headers["X-Draft"]) == ("a/new", None)
    assert origin.bytes_sent() == size


@pytest.mark.parametrize("headers", [{}, PASSED, {"Cache-Control": "no-store"}])
@pytest.mark.parametrize("vary", [None, "Accept"])
def test_what_one_node_sees_ends_a_copy_on_its_peer(origin, start_cache, tmp_path, headers, vary):
    here, there = start_peers(start_cache, tmp_path, 2)
    new = outdate(origin, there, 4, {"Vary": vary})
    assert here.get("/a", headers).body == there.get("/a").body == new
    here.get("/a", RELOAD)
    here.get("/a", PASSED)
    assert there.get("/a").outcome == "hit"


def test_a_peer_that_was_down_hears_of_it_before_it_serves(origin, start_cache, tmp_path):
    here, there = start_peers(start_cache, tmp_path, 2)
    new = outdate(origin, there, 4)
    there.stop()
    here.get("/a")
    assert there.start().get("/a").body == new


@pytest.mark.parametrize("vary", ["Accept-Encoding, Cookie", "Accept"])
def test_a_relayed_answer_finds_its_variant_by_the_stored_names(origin, cache, vary):
    origin.lack("last_modified")
    origin.put("/a", b"old", {"Vary": vary})
    cache.get("/a")
    origin.put("/a", b"new")
    assert cache.get("/a", PASSED).body == cache.get("/a").body == b"new"


@pytest.mark.parametrize("coded_tag", ['W/"1"', '"1-gzip"'])
def test_a_new_original_ends_its_compressed_copy(origin, cache, coded_tag):
    origin.lack("last_modified")
    vary, gzip = {"Vary": "Accept-Encoding"}, {"Accept-Encoding": "gzip"}
    origin.put("/a", b"old", {**vary, "ETag": coded_tag, "Content-Encoding": "gzip"})
    cache.get("/a", gzip)
    origin.put("/a", b"old", {**vary, "ETag": '"1"'})
    cache.get("/a")
    assert cache.get("/a", gzip).outcome == "hit"
    origin.put("/a", b"new", {**vary, "ETag": '"2"'})
    assert cache.get("/a", {"Accept-Encoding": "br"}).body == cache.get("/a", gzip).body == b"new"


def test_a_change_within_the_last_second_counts(origin, cache):
    origin.lack("etag")
    origin.put("/a", b"old")
    cache.get("/a")
    origin.put("/a", b"new", {"Last-Modified": email.utils.formatdate(usegmt=True)})
    assert cache.get("/a", PASSED).body == cache.get("/a").body == b"new"


def test_a_private_page_does_not_end_the_public_one(origin, cache):
    origin.put("/a", b"public")
    cache.get("/a")
    origin.script("/a", Reply(200, b"mine", {"Cache-Control": "private", "ETag": '"mine"'}))
    assert cache.get("/a", PASSED).body == b"mine"
    assert cache.get("/a").outcome == "hit"


def test_peers_do_not_end_each_others_copies_for_ever(origin, start_cache, tmp_path):
    nodes = start_peers(start_cache, tmp_path, 2)
    origin.route("/a", lambda _: Reply(200, b"page", {"ETag": f'"{len(origin.requests())}"'}))
    outcomes = [node.get("/a").outcome for node in nodes * 6]
    assert outcomes[-2:] == ["hit", "hit"]
