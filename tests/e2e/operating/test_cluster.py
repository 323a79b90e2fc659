"""Three nodes behind the shipped HAProxy configuration. Run with -s to see the figures."""

import json
import subprocess

import pytest
from harness import BIN, free_port
from harness.cluster import HAProxy, start_peers
from harness.traffic import Readers

TARGETS = [f"/bucket/object-{number}" for number in range(300)]


@pytest.fixture
def nodes(start_cache, tmp_path):
    return start_peers(start_cache, tmp_path, 3)


@pytest.fixture
def proxy(origin, nodes, tmp_path):
    """It has been asked for each of TARGETS once."""
    with HAProxy(tmp_path, nodes) as haproxy:
        for target in TARGETS:
            origin.put(target, target.encode())
        assert misses(haproxy) == set(TARGETS)
        yield haproxy


def misses(client, headers=None):
    with client.connect() as connection:
        return {t for t in TARGETS if connection.request("GET", t, headers).outcome != "hit"}


def share_of(node):
    return set(TARGETS) - misses(node, {"Cache-Control": "only-if-cached"})


def owner_of(proxy, nodes, target):
    def reads():
        return [stats["hits"] + stats["misses"] for stats in (n.stats()["cache"] for n in nodes)]

    before = reads()
    proxy.get(target)
    return next(node for node, old, new in zip(nodes, before, reads()) if new > old)


def test_only_the_share_of_a_lost_node_goes_cold(proxy, nodes):
    shares = [share_of(node) for node in nodes]
    print("shares:", [len(share) for share in shares])
    assert sorted(target for share in shares for target in share) == sorted(TARGETS)
    assert all(70 < len(share) < 130 for share in shares)
    nodes[0].kill()
    proxy.wait_until_up(nodes[1:])
    assert misses(proxy) == shares[0]


def test_neither_query_nor_encoding_moves_an_object(proxy, nodes):
    for target in TARGETS[:10]:
        spellings = [target, target + "?versionId=1", target.replace("-", "%2D")]
        assert len({owner_of(proxy, nodes, spelling) for spelling in spellings}) == 1
    assert proxy.get("/100%").status == 404


@pytest.mark.parametrize("crash", [False, True])
def test_no_read_fails_while_a_node_restarts(proxy, nodes, crash):
    def read(number):
        target = TARGETS[number % len(TARGETS)]
        response = proxy.get(target)
        assert (response.status, response.body) == (200, target.encode())

    nodes[1].wait_until_written()
    with Readers(read) as readers:
        readers.wait_for_more()
        nodes[1].kill() if crash else nodes[1].stop()
        proxy.wait_until_up([nodes[0], nodes[2]])
        nodes[1].start()
        proxy.wait_until_up(nodes)
        readers.wait_for_more(len(TARGETS))
    print("reads:", readers.reads)
    stats = nodes[1].stats()["cache"]
    assert stats["hits"] > 0 and (crash or stats["misses"] == 0)


def test_writes_during_a_failover_leave_no_stale_copy(proxy, nodes):
    target = min(share_of(nodes[0]))
    assert nodes[0].stop() == 0
    proxy.wait_until_up(nodes[1:])
    assert proxy.put(target, b"while it is away").status == 201
    assert proxy.get(target).body == b"while it is away"
    nodes[0].start()
    assert nodes[0].get(target).body == b"while it is away"
    proxy.wait_until_up(nodes)
    assert proxy.put(target, b"once it is back").status == 201
    assert [node.get(target).body for node in nodes] == [b"once it is back"] * 3


def test_three_nodes_miss_as_seldom_as_one_of_their_total_size(start_varved, tmp_path):
    origin_port = free_port()

    def start(**flags):
        return start_varved(f"http://127.0.0.1:{origin_port}", **flags)

    def miss_ratio(client):
        report = subprocess.run(
            [BIN / "varve-replay", f"--url={client.url}", f"--origin_listen={origin_port}",
             "--nrfiles=30000", "--bs=24k", "--random_distribution=zipf:0.9", "--iodepth=4",
             "--number_ios=40000", "--output=json"], check=True, stdout=subprocess.PIPE)
        return json.loads(report.stdout)["jobs"][0]["miss_ratio"]

    single = start(cache_size="192MiB", ram_size="24MiB", threads=2)
    nodes = start_peers(start, tmp_path, 3, cache_size="64MiB", ram_size="8MiB")
    with HAProxy(tmp_path, nodes) as proxy:
        one, three = miss_ratio(single), miss_ratio(proxy)
    print(f"miss ratio: one cache {one:.4f}, three nodes {three:.4f}")
    assert all(node.stats()["engine"]["reclaimed_segments"] > 0 for node in [single, *nodes])
    assert abs(one - three) <= 0.02
