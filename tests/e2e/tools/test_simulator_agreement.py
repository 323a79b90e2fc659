"""varve-sim's flash model beside a real varved, on a trace with ranges."""

import json
import random

import pytest
from harness import BIN, KiB, MiB, free_port, run

# At this size chunks are 64 KiB.
SIZES = {"cache_size": "128MiB", "block_size": "8KiB"}


def ranged_trace(seed, draws, chunk=64 * KiB):
    """A CSV trace of reads whose sizes scale with `chunk`."""
    dice = random.Random(seed)

    def skewed(count):
        return int(count * dice.random() ** 3)

    def scattered():
        place = random.Random(skewed(4000))
        yield place.randrange(40), 256 * chunk, place.randrange(255 * chunk), chunk // 16

    def dense():
        key, start = 100 + skewed(20), skewed(8) * chunk
        for _ in range(4):
            yield key, 64 * chunk, start + dice.randrange(chunk), chunk // 8

    def mid_size():
        length = dice.randrange(chunk // 2, 10 * chunk)
        yield 200 + skewed(200), 32 * chunk, dice.randrange(32 * chunk - length), length

    def mostly_whole():
        key = 1000 + skewed(1500)
        size = random.Random(key).choice([chunk // 8, chunk * 3 // 4, 3 * chunk, 10 * chunk + 5])
        length = size if dice.random() < 0.7 else chunk // 32
        yield key, size, dice.randint(0, size - length), length

    kinds = dice.choices([scattered, dense, mid_size, mostly_whole], [4, 1, 2, 3], k=draws)
    rows = (",".join(map(str, row)) + "\n" for kind in kinds for row in kind())
    return "key,size,range_offset,range_length\n" + "".join(rows)


def report_of(program, **flags):
    ended = run(BIN / program, "--output=json", *(f"--{n}={v}" for n, v in flags.items()))
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_the_flash_model_agrees_with_the_daemon_on_ranges(start_varved, tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text(ranged_trace(seed=1, draws=4000))
    port = free_port()
    varved = start_varved(f"http://127.0.0.1:{port}", prefetch="off", ram_size=0, threads=1,
                          default_ttl="7d", **SIZES)
    [daemon] = report_of("varve-replay", trace=trace, origin_listen=port,
                         url=f"http://127.0.0.1:{varved.port}")["jobs"]
    varved.wait_until_written()
    written_bytes = varved.stats()["engine"]["flash_write_bytes"]
    [model] = report_of("varve-sim", trace=trace, **SIZES)
    [in_chunks] = report_of("varve-sim", trace=trace, **{**SIZES, "block_size": 0})

    assert written_bytes > 2 * 128 * MiB
    assert daemon["miss_ratio"] == pytest.approx(model["miss_ratio"], abs=0.015)
    assert written_bytes == pytest.approx(model["flash_write_bytes"], rel=0.05)
    # The trace tells a model with blocks from one without.
    assert written_bytes != pytest.approx(in_chunks["flash_write_bytes"], rel=0.1)
