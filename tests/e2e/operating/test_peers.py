"""Nodes pass their invalidations on to each other."""

import hmac
import struct
import time

import pytest
from harness import Reply, Varved, run, wait_until
from harness.cluster import PEER_SECRET, start_peers

ERASE, HOLD = 1, 3


@pytest.fixture
def start_pair(start_cache, tmp_path):
    return lambda **flags: start_peers(start_cache, tmp_path, 2, **flags)


@pytest.fixture
def pair(start_pair):
    return start_pair()


def warm(origin, node, *targets):
    for target in targets:
        origin.put(target, b"old")
        node.get(target)
        assert node.get(target).outcome == "hit"
        origin.put(target, b"new")


def peer_stats(node):
    return node.stats()["peers"]


def send(node, kind, key, serial=1, age_s=0, secret=PEER_SECRET, version=1):
    """Speaks as a peer. It spells the encoding out, since that must never change."""
    body = struct.pack("<BQQqBBB", version, 7, serial, int(time.time()) - age_s, kind, 1, len(key))
    body += key.encode()
    signature = hmac.new(secret.encode(), b"varve peer request\n" + body, "sha256").hexdigest()
    return node.admin.post("/peer", body, {"Varve-Signature": signature})


def test_an_observation_has_a_fixed_encoding_and_must_be_signed(origin, pair):
    node = pair[0]
    warm(origin, node, "/a")
    # One sighting: present, with no time or length, its key and ETag, no variant, and no span.
    body = struct.pack("<BQq", 0x81, 7, int(time.time())) + b"\1\0\0\0\2/a\2v2\0\0\0\0\0"
    for secret, status, served in ("x" * 16, 403, b"old"), (PEER_SECRET, 200, b"new"):
        signature = hmac.new(secret.encode(), b"varve peer request\n" + body, "sha256").hexdigest()
        assert node.admin.post("/peer/seen", body, {"Varve-Signature": signature}).status == status
        assert node.get("/a").body == served


@pytest.mark.parametrize("invalidate", [
    lambda node: node.put("/d/a", b"new"),
    lambda node: node.post("/d/a?part=1"),
    lambda node: node.post("/moves"),
    lambda node: node.purge("/d/a"),
    lambda node: node.admin.post("/purge?prefix=/d/"),
], ids=["put", "query", "location", "purge", "prefix"])
def test_an_invalidation_reaches_the_peer_before_its_answer(origin, pair, invalidate):
    here, there = pair
    origin.route("/moves", Reply(201, headers={"Location": "/d/a"}))
    warm(origin, there, "/d/a", "/other")
    assert invalidate(here).status in (200, 201)
    assert (there.get("/d/a").body, there.get("/other").body) == (b"new", b"old")
    assert there.get("/d/a").outcome == "hit"


@pytest.mark.parametrize("invalidate", [
    lambda node: node.put("/a", b"new"), lambda node: node.admin.post("/purge?prefix=/"),
], ids=["put", "prefix"])
def test_a_fill_under_way_on_the_peer_stores_nothing(origin, pair, invalidate):
    here, there = pair
    origin.put("/a", b"old")
    with origin.stalled("/a", limit=1) as fill:
        reader = there.start_get("/a")
        fill.wait_until_asked()
        origin.put("/a", b"new")
        invalidate(here)
    assert reader.finish().body == b"old"
    assert there.get("/a").body == b"new"


@pytest.mark.parametrize("writer_dies", [False, True])
def test_the_peer_stores_nothing_while_a_write_is_at_the_origin(origin, pair, writer_dies):
    here, there = pair
    warm(origin, there, "/a")
    origin.put("/a", b"old")
    with origin.stalled("/a", method="POST") as write:
        writer = here.start_request("POST", "/a", body=b"")
        write.wait_until_asked()
        assert there.get("/a").outcome != "hit" and there.get("/a").outcome != "hit"
        if writer_dies:
            here.kill()
        origin.put("/a", b"new")
    writer.close() if writer_dies else writer.finish()
    assert there.get("/a").body == b"new"
    assert peer_stats(there)["held_writes"] == writer_dies


def test_a_peer_that_restarts_during_a_write_holds_the_key_again(origin, pair):
    here, there = pair
    with origin.stalled("/a", method="PUT") as write:
        writer = here.start_request("PUT", "/a", body=b"new")
        write.wait_until_asked()
        assert peer_stats(there.restart())["held_writes"] == 1
    assert writer.finish().status == 201 and peer_stats(there)["held_writes"] == 0


def test_a_hold_that_is_not_renewed_ends(origin, start_cache, tmp_path):
    [node] = start_peers(start_cache, tmp_path, 1, peer_timeout="20ms")
    origin.put("/a", b"data")
    assert send(node, HOLD, "/a").status == 200
    wait_until(lambda: node.get("/a").outcome == "hit", "the hold to end")


def test_nothing_is_passed_on_twice_or_to_oneself(start_cache, tmp_path):
    nodes = start_peers(start_cache, tmp_path, 3)
    assert nodes[0].purge("/a").status == 200
    stats = [peer_stats(node) for node in nodes]
    assert [s["received_invalidations"] for s in stats] == [0, 1, 1]
    assert [(s["sent_invalidations"], s["peers"]) for s in stats] == [(2, 2), (0, 2), (0, 2)]


def test_a_node_that_was_down_catches_up_before_it_serves(origin, pair):
    here, there = pair
    warm(origin, there, "/written", "/purged", "/d/a", "/other")
    assert there.stop() == 0
    assert here.put("/written", b"new").status == 201
    for query in ["path=/purged", "prefix=/d/"]:
        answer = here.admin.post("/purge?" + query)
        assert answer.status == 503 and f"127.0.0.1:{there.admin.port}" in answer.body.decode()
    assert peer_stats(here)["down_peers"] == 1
    there.start()
    bodies = [there.get(target).body for target in ["/written", "/purged", "/d/a", "/other"]]
    assert bodies == [b"new", b"new", b"new", b"old"]
    assert peer_stats(here)["down_peers"] == peer_stats(here)["queued_invalidations"] == 0


def test_a_peer_that_hangs_stops_no_write_and_is_told_later(origin, start_pair):
    here, there = start_pair(peer_timeout="300ms")
    warm(origin, there, "/a")
    with there.paused():
        assert here.put("/a", b"new").status == 201
    wait_until(lambda: peer_stats(here)["queued_invalidations"] == 0, "the peer to be told")
    assert there.get("/a").body == b"new"


def test_a_queue_that_overflows_becomes_one_purge(origin, start_pair):
    here, there = start_pair(peer_queue_size="64KiB")
    warm(origin, there, "/d/first", "/other")
    assert there.stop() == 0
    for target in ["/d/first"] + [f"/d/{number}" + "x" * 4000 for number in range(20)]:
        here.purge(target)
    assert peer_stats(here)["queue_overflows"] == 1 and peer_stats(here)["queued_invalidations"] < 9
    there.start()
    assert (there.get("/d/first").body, there.get("/other").body) == (b"new", b"old")


def test_only_a_signed_and_new_message_is_taken(origin, start_cache, tmp_path):
    [node] = start_peers(start_cache, tmp_path, 1)
    assert send(node, ERASE, "/b", serial=5).status == 200
    warm(origin, node, "/a")
    for answer, status, cause in [
        (node.admin.post("/peer", b"x"), 403, b"not signed"),
        (send(node, ERASE, "/a", serial=6, secret="another"), 403, b"secrets differ"),
        (send(node, ERASE, "/a", serial=5), 403, b"not new"),
        (send(node, ERASE, "/a", serial=6, age_s=600), 403, b"clocks"),
        (send(node, ERASE, "/a", serial=6, version=2), 400, b"unknown form"),
        (send(node, 9, "/a", serial=6), 400, b"unknown form"),
    ]:
        assert answer.status == status and cause in answer.body
    assert node.get("/a").body == b"old" and peer_stats(node)["refused_messages"] == 6
    assert send(node, ERASE, "/a", serial=6).status == 200 and node.get("/a").body == b"new"
    assert send(start_cache(), ERASE, "/a").status == 403


def test_a_server_that_is_no_peer_does_not_confirm(origin, start_cache, tmp_path):
    origin.route("/peer", Reply(200, b"done\n"))
    [node] = start_peers(start_cache, tmp_path, 1, peers=f"127.0.0.1:{origin.port}")
    assert node.purge("/a").status == 503
    assert PEER_SECRET not in node.log() + str([(r.headers, r.body) for r in origin.requests()])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_secrets_can_be_changed_one_node_at_a_time(pair, tmp_path, encoding):
    here, there = pair
    both = tmp_path / "both"
    both.write_text(f"# Newest first\r\n\r\n the-next-long-secret \r\n{PEER_SECRET}", encoding)
    there.restart(peer_secret_file=both)
    assert (here.purge("/a").status, there.purge("/a").status) == (200, 503)
    assert "the secrets differ" in there.log()


@pytest.mark.parametrize("peers, secret, cause", [
    ("127.0.0.1:1", None, "--peers: it needs --peer_secret_file"),
    ("127.0.0.1:1,127.0.0.1", PEER_SECRET, "--peers: entry 2: it is not the HOST:PORT"),
    ("127.0.0.1:1 127.0.0.1:2", PEER_SECRET, "--peers: entry 1: it is not the HOST:PORT"),
    ("127.0.0.1:1", "\nshort-one", "--peer_secret_file: line 2: a secret is at least 16"),
    ("127.0.0.1:1", "", "--peer_secret_file: it holds no secret"),
])
def test_bad_settings_are_refused_in_one_line(origin, tmp_path, peers, secret, cause):
    path = None if secret is None else tmp_path / "secret"
    if path:
        path.write_text(secret)
    command = Varved(tmp_path, origin.url, peers=peers, peer_secret_file=path).command()
    result = run(*command, "--check_config")
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert cause in result.stderr and "short-one" not in result.stderr
