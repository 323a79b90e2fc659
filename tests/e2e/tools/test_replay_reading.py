"""varve-replay's ways of reading, and the built-in origin that serves them."""

import contextlib
import json
import socket
import struct
import subprocess

import pytest
from harness import BIN, Client, KiB, free_port, run, wait_until
from harness.util import DEADLINE_S, reset_on_close

KEYS = {"AWS_ACCESS_KEY_ID": "REPLAYKEY", "AWS_SECRET_ACCESS_KEY": "replay-secret",
        "AWS_EC2_METADATA_DISABLED": "true"}
PARQUET = {"rw": "read", "nrfiles": 1, "bs": 1000, "read_pattern": "parquet",
           "parquet_footer_size": 100, "range_offset": 200, "range_size": 50}
PARQUET_PATH = "/b/1000/0-100.parquet"


def command(**flags):
    return [BIN / "varve-replay", *(f"--{name}={value}" for name, value in flags.items())]


def job(status=0, **flags):
    result = run(*command(output="json", **flags), env=KEYS)
    assert result.returncode == status, result.stderr
    [only] = json.loads(result.stdout)["jobs"]
    return only


def direct_job(**flags):
    port = free_port()
    return job(origin_listen=port, url=f"http://127.0.0.1:{port}", **flags)


@contextlib.contextmanager
def built_in_origin(**flags):
    with subprocess.Popen(command(origin_listen=0, **flags), stderr=subprocess.PIPE) as process:
        try:
            yield Client(int(process.stderr.readline().rpartition(b":")[2]))
        finally:
            process.terminate()
            try:
                process.wait(DEADLINE_S)
            finally:
                process.kill()


def counts(origin):
    return origin.get("/stats").json()


@pytest.fixture
def parquet_file(tmp_path):
    assert run(*command(write_objects=tmp_path, **PARQUET)).returncode == 0
    return (tmp_path / PARQUET_PATH[1:]).read_bytes()


# The options, and the HEADs, GETs, PUTs and bytes read that they make of six objects of 2 MiB.
WORKLOADS = {
    "whole": ({}, 0, 6, 0, 12288 * KiB),
    "head": ({"read_pattern": "head"}, 6, 0, 0, 0),
    "head_get": ({"read_pattern": "head_get"}, 6, 6, 0, 12288 * KiB),
    "scattered": ({"read_pattern": "ranges", "range_order": "random", "range_count": 5},
                  0, 30, 0, 1920 * KiB),
    "successive": ({"read_pattern": "ranges", "range_size": "300k"}, 0, 42, 0, 12288 * KiB),
    "shared": ({"read_pattern": "ranges", "range_size": "300k", "share_reads": 1},
               0, 42, 0, 12288 * KiB),
    "backward": ({"read_pattern": "ranges", "range_order": "backward", "range_gap": "448k"},
                 0, 24, 0, 1536 * KiB),
    "parquet": ({"read_pattern": "parquet"}, 6, 18, 0, 6 * (8 + 96 * KiB)),
    "parquet_suffix": ({"read_pattern": "parquet", "parquet_head": 0, "parquet_suffix": 1,
                        "parquet_tail_size": "64k"}, 0, 12, 0, 768 * KiB),
    "rounds": ({"rw": "write_read", "loops": 2}, 0, 12, 12, 24576 * KiB),
    "parquet_rounds": ({"rw": "write_read", "loops": 2, "overwrite": 1, "read_pattern": "parquet"},
                       12, 36, 12, 12 * (8 + 96 * KiB)),
    "unread_writes": ({"rw": "write"}, 0, 0, 6, 0),
}


@pytest.mark.parametrize("name", WORKLOADS)
def test_each_workload_verifies_directly_and_through_varved(start_varved, name):
    flags, heads, gets, puts, read_bytes = WORKLOADS[name]
    flags = {"rw": "read", "nrfiles": 6, "bs": "2m", "numjobs": 2, "iodepth": 2, "sigv4": 1,
             **flags}
    direct = direct_job(**flags)
    assert direct["origin"] == {"requests": heads + gets + puts, "heads": heads, "gets": gets,
                                "reads": heads + gets, "writes": puts, "read_bytes": read_bytes,
                                "stragglers": 0}
    port = free_port()
    cache = start_varved(f"http://127.0.0.1:{port}", origin_type="s3", env=KEYS)
    cached = job(origin_listen=port, url=f"http://127.0.0.1:{cache.port}", **flags)
    assert (cached["requests"], cached["bytes"]) == (direct["requests"], direct["bytes"])


def test_the_engine_in_process_reads_parquet_files_too(tmp_path):
    report = job(ioengine="engine", cache_dir=tmp_path, cache_size="64MiB", **PARQUET)
    assert (report["requests"], report["misses"]) == (4, 1)


@pytest.mark.parametrize("suffix, tail", [(0, "bytes=992-999"), (1, "bytes=-8")])
def test_a_parquet_reader_finds_its_way_from_the_end(origin, parquet_file, suffix, tail):
    assert parquet_file.startswith(b"PAR1")
    assert parquet_file.endswith(struct.pack("<I", 100) + b"PAR1")
    origin.put(PARQUET_PATH, parquet_file)
    job(url=origin.url, parquet_suffix=suffix, iodepth=4, **PARQUET)
    assert [(request.method, request.headers["Range"]) for request in origin.requests()] == [
        ("HEAD", None), ("GET", tail), ("GET", "bytes=892-991"), ("GET", "bytes=200-249")]


@pytest.mark.parametrize("offset", [999, 992, 900, 249])
def test_a_wrong_byte_in_any_part_of_a_parquet_file_fails(origin, parquet_file, offset):
    spoilt = bytearray(parquet_file)
    spoilt[offset] ^= 1
    origin.put(PARQUET_PATH, bytes(spoilt))
    [error] = job(url=origin.url, parquet_suffix=1, status=1, **PARQUET)["errors"]
    assert error == f"GET {PARQUET_PATH}: wrong body: byte {offset} differs"


def test_shared_reads_have_several_ranges_under_way(origin, parquet_file):
    origin.put(PARQUET_PATH, parquet_file)
    flags = command(url=origin.url, share_reads=1, iodepth=3, parquet_head=0, **PARQUET)
    with origin.stalled(PARQUET_PATH) as stall, subprocess.Popen(flags) as replay:
        stall.wait_until_asked(3)
        stall.release()
    assert replay.returncode == 0


def test_a_round_reads_an_object_only_once_it_is_written(origin):
    # Five connections take both writes and both reads of one round, and a write of the next.
    flags = command(url=origin.url, rw="write_read", nrfiles=2, loops=2, bs=10, iodepth=5, verify=0)
    with origin.stalled("/b/10/0", method="PUT") as stall, subprocess.Popen(flags) as replay:
        stall.wait_until_asked()
        wait_until(lambda: len(origin.requests()) >= 7)
        seen = [request.method for request in origin.requests("/b/10/0")]
        stall.release()
    assert (seen, replay.returncode) == (["PUT"], 0)


def test_a_put_gives_the_etag_that_reads_then_show():
    with built_in_origin() as origin:
        first = origin.get("/b/5000/0")
        job(url=origin.url, rw="write", nrfiles=1, bs=5000)
        second = origin.get("/b/5000/0")
        assert second.body != first.body
        assert origin.get("/b/5000/0", {"If-Match": first.headers["ETag"]}).status == 412
        assert origin.put("/b/5000/0", first.body, {"If-Match": '"other"'}).status == 412
        assert origin.put("/b/5000/0", first.body, {"If-None-Match": "*"}).status == 412

        version = {"x-amz-meta-version": second.headers["x-amz-meta-version"]}
        for body, headers in (first.body, {}), (second.body, version):
            etag = origin.put("/b/5000/0", body, headers).headers["ETag"]
            assert origin.head("/b/5000/0").headers["ETag"] == etag
            read = origin.get("/b/5000/0", {"If-Match": etag})
            assert (read.headers["ETag"], read.body) == (etag, body)


def test_only_bytes_that_were_sent_are_counted():
    size = 1 << 40
    with built_in_origin(origin_latency="1ms") as origin:
        origin.head(f"/b/{size}/0")
        assert origin.get(f"/b/{size}/0", {"Range": f"bytes={size}-"}).status == 416
        assert origin.get("/b/31/0-20.parquet").status == 404
        assert len(origin.get(f"/b/{size}/0", {"Range": "bytes=-8"}).body) == 8
        assert counts(origin)["read_bytes"] == 8
        with socket.create_connection(("127.0.0.1", origin.port)) as link:
            link.sendall(f"GET /b/{size}/0 HTTP/1.1\r\nHost: x\r\n\r\n".encode())
            wait_until(lambda: counts(origin)["read_bytes"] > 8)
            reset_on_close(link)
        after = counts(origin)
        assert (after["requests"], after["gets"], after["heads"]) == (5, 4, 1)
        assert after["read_bytes"] < size // 1000


def test_a_delayed_request_counts_at_once_and_does_not_hold_up_a_stop():
    with built_in_origin(origin_latency="1h") as origin:
        with socket.create_connection(("127.0.0.1", origin.port)) as link:
            link.sendall(b"GET /b/10/0 HTTP/1.1\r\nHost: x\r\n\r\n")
            wait_until(lambda: counts(origin)["gets"] == 1)
        assert (counts(origin)["reads"], counts(origin)["read_bytes"]) == (0, 0)


def test_the_seed_and_not_the_order_picks_the_stragglers():
    flags = {"rw": "read", "nrfiles": 400, "origin_latency": "0/75:1ms/25"}
    found = [direct_job(**flags, **more)["origin"]["stragglers"]
             for more in ({}, {"shuffle": 1, "iodepth": 8}, {"origin_seed": 2})]
    assert 70 < found[0] < 130 and found[0] == found[1] != found[2]


@pytest.mark.parametrize("flags, cause", [
    ({"read_pattern": "orc"}, '--read_pattern: "orc" is not one of get, head'),
    ({"read_pattern": "parquet"}, "bs must be at least parquet_footer_size"),
    ({"read_pattern": "ranges", "range_offset": "4k"}, "range_offset must lie within"),
    ({"range_align": 0}, '--range_align: "0" is not a size from 1'),
    ({"origin_latency": "30ms/98:500ms/20"}, "--origin_latency: the percentages add up to 118"),
])
def test_a_bad_value_gets_one_line(flags, cause):
    result = run(*command(url=f"http://127.0.0.1:{free_port()}", **flags))
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr and result.stderr.count("\n") == 1
