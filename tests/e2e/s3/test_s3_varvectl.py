"""varvectl in front of a real S3 server."""

from harness import BIN, run
from s3kit import path_of


def test_warm_fetches_just_the_prefix(ceph, bucket, s3):
    keys = ["v 1/a+b", "v 1/50%.txt", "v 1/é&<"]
    for key in [*keys, "v 2/other"]:
        assert ceph.put(path_of(bucket, key), key.encode()).status == 200
    result = run(BIN / "varvectl", "warm", f"--url={s3.url}", f"s3://{bucket}/v 1/",
                 env=s3.varved.env)
    assert result.returncode == 0 and result.stdout.startswith("3 of 3 "), result.stderr
    s3.varved.wait_until_written()
    assert {s3.get(path_of(bucket, key)).outcome for key in keys} == {"hit"}
    assert s3.get(path_of(bucket, "v 2/other")).outcome == "uri-miss"
