"""A pipelined read never shows an older version than the response before it."""

import pytest
from harness import Reply, wait_until

LISTING = "/bkt?list-type=2"
NEW_PART = Reply(206, b"new", {"Content-Range": "bytes 0-2/3", "ETag": '"new"'})
NEW_LISTING = Reply(200, b"<ListBucketResult><Name>bkt</Name><IsTruncated>false</IsTruncated>"
                         b'<Contents><Key>f</Key><ETag>"new"</ETag><Size>3</Size></Contents>'
                         b"</ListBucketResult>")


def send_gets(s3, client, *targets):
    for target in targets:
        client.send_request("GET", target, s3.sign("GET", target))


def test_a_hit_follows_a_newer_part(origin, scripted):
    origin.put("/bkt/f", b"old")
    scripted.get("/bkt/f")
    origin.put("/bkt/f", b"new", {"ETag": '"new"'})
    origin.route("/bkt/f?partNumber=1", NEW_PART)
    with scripted.connect() as client:
        with origin.stalled("/bkt/f?partNumber=1") as stall:
            send_gets(scripted, client, "/bkt/f?partNumber=1", "/bkt/f")
            stall.wait_until_asked()
        assert [client.read_response().body for _ in range(2)] == [b"new", b"new"]


@pytest.mark.parametrize("kind", ["hit", "revalidated", "miss", "not stored"])
def test_a_read_follows_a_newer_listing(origin, scripted, kind):
    control = {"revalidated": "no-cache", "not stored": "no-store"}.get(kind, "max-age=600")
    origin.put("/bkt/f", b"old", {"Cache-Control": control})
    if kind in ("hit", "revalidated"):
        scripted.get("/bkt/f")
    reads = len(origin.requests("/bkt/f")) + (kind != "hit")
    origin.route(LISTING, NEW_LISTING)
    with scripted.connect() as client:
        with origin.stalled(LISTING):
            send_gets(scripted, client, LISTING, "/bkt/f", "/bkt/last")
            wait_until(lambda: origin.requests("/bkt/last"), "the requests to overlap")
            wait_until(lambda: sum(r.done for r in origin.requests("/bkt/f")) >= reads, "the read")
            origin.put("/bkt/f", b"new", {"ETag": '"new"'})
        assert [client.read_response().body for _ in range(2)] == [NEW_LISTING.body, b"new"]
