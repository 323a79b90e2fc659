"""Writes that name their objects in the body reach the peers too."""

from harness import Reply
from harness.cluster import start_peers
from s3kit import SignedClient


def test_a_batch_delete_leaves_no_copy_on_a_peer(origin, start_scripted, tmp_path):
    nodes = start_peers(lambda **flags: start_scripted(**flags).varved, tmp_path, 2)
    here, there = (SignedClient(node.port) for node in nodes)
    # The most and the longest keys that S3 allows, which take several messages.
    keys = [f"{number}-".ljust(1024, "k") for number in range(1000)]
    targets = [f"/bucket/{key}" for key in keys[::111]]
    for target in targets:
        origin.put(target, b"data")
        there.get(target)
        assert there.get(target).outcome == "hit"
        origin.delete(target)
    for spelling in ["/bucket?delete", "/bucket?delete="]:
        origin.route(spelling, Reply(200, b"<DeleteResult/>"))
    here.boto3().delete_objects(Bucket="bucket", Delete={"Objects": [{"Key": k} for k in keys]})
    assert [there.get(target).status for target in targets] == [404] * len(targets)
    assert nodes[1].stats()["peers"]["held_writes"] == 0
