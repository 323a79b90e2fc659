"""Kills varved again and again under reads, writes and purges, and verifies every answer."""

import collections
import random
import subprocess
import time

from harness import Varved, wait_until
from harness.disks import unopenable
from load import FLAGS, Load, report
from world import Violation, WorldOrigin

_ENGINE_COUNTS = ["recovered_records", "reclaimed_segments", "reinsertions", "flash_hits"]


def run(folder, options):
    rng = random.Random(options.seed)
    counts = collections.Counter()
    with WorldOrigin() as origin:
        cache = Varved(folder, origin.url, **FLAGS)
        load = Load(cache, origin.site, options.seed)
        try:
            for kill in range(1, options.count + 1):
                start_s = _start(cache, rng)
                _kill_under_load(cache, load, rng, options.rate, counts)
                # A write that is still on its way would reach the origin behind the cache's back.
                wait_until(lambda: not origin.is_connected(), "the origin to see the kill")
                if kill % 5 == 0:
                    _kill_while_starting(cache, rng.uniform(0, start_s), counts)
                if kill % 25 == 0:
                    _kill_while_loading(cache, load, counts)
                if kill % 50 == 0:
                    print(f"{kill} kills", flush=True)
            _start(cache, rng)
            load.failures_allowed = False
            load.audit()
        finally:
            status = cache.close()
            report(counts + load.counts)
    if status != 0:
        raise Violation(f"the last stop ended with {status}")


def _start(cache, rng):
    """Gives the time that it took."""
    began = time.monotonic()
    ram_size, probation = rng.choice([(0, "flash"), ("8MiB", "flash"), ("8MiB", "ram")])
    policy = rng.choice(["s3fifo-tuned", "s3fifo", "qdlp", "sieve", "clock", "fifo"])
    if policy in ("sieve", "clock", "fifo"):
        probation = "flash"
    # The second drive has larger segments, and its share of the keys changes with its size.
    second = cache.folder / "second"
    second_size = rng.choice(["64MiB", "256MiB"]) if second.exists() else "256MiB"
    cache.start(policy=policy, ram_size=ram_size, probation=probation,
                extra_drives=f"{second}:{second_size}")
    if "starts empty" in cache.log():
        raise Violation("a kill emptied the cache")
    return time.monotonic() - began


def _kill_under_load(cache, load, rng, rate, counts):
    load.failures_allowed = False
    load.audit()
    with load.running(clients=6, rate=rate):
        time.sleep(rng.uniform(0.05, 1))
        engine = cache.stats()["engine"]
        load.failures_allowed = True
        time.sleep(rng.uniform(0, 0.02))
        cache.kill()
    if engine["checksum_failures"] or engine["io_errors"]:
        raise Violation(f"a kill damaged the store: {engine}")
    counts.update({name: engine[name] for name in _ENGINE_COUNTS}, kills=1)


def _kill_while_starting(cache, after_s, counts):
    with subprocess.Popen(cache.command(), env=cache.env, stderr=subprocess.DEVNULL) as process:
        time.sleep(after_s)
        process.kill()
    counts["further kills while starting"] += 1


def _kill_while_loading(cache, load, counts):
    """What clients were shown or told before the index had loaded must hold at the next start."""
    with (unopenable(cache.folder / "store/varve.checkpoint/watermark"),
          unopenable(cache.folder / "second/varve.checkpoint/watermark")):
        cache.start(ready=False)
        load.failures_allowed = False
        load.see_deletions(30)
        load.purge_prefix()
        cache.kill()
    counts["further kills while loading"] += 1
