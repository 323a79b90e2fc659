"""Runs one varved under faults of disk, origin and clients, and watches what it holds."""

import collections
import os
import random
import resource
import statistics
import time

from harness import MiB, Varved, wait_until
from harness.disks import flip_bit
from load import FLAGS, Load, report
from world import ORIGIN_TIMEOUT_S, Violation, WorldOrigin

Sample = collections.namedtuple("Sample", "rss_bytes descriptors")

_FLIPS_PER_S = 5
_SAMPLES_PER_LINE = 60
_S_PER_SHORTAGE = 20
# A write whose answer was lost keeps its key active for a minute, and may be the last request.
_IDLE_TIMEOUT_S = 180


def run(folder, options):
    with WorldOrigin(fault_share=0.05) as origin:
        cache = Varved(folder, origin.url, **FLAGS, origin_timeout=f"{ORIGIN_TIMEOUT_S}s",
                       header_timeout="2s", send_timeout="2s",
                       extra_drives=f"{folder}/spare:64MiB").start()
        load = Load(cache, origin.site, options.seed)
        load.failures_allowed = True
        load.actions[load.misbehave] = 2
        try:
            with load.running(clients=16, rate=options.rate):
                samples = _watch(cache, load, options)
            wait_until(lambda: _is_idle(cache.stats()), "every connection and fill to end",
                       _IDLE_TIMEOUT_S)
            stats = cache.stats()
            for group, name in [("engine", "checksum_failures"), ("engine", "reclaimed_segments"),
                                ("origin", "timeouts"), ("http", "timeouts")]:
                load.counts[f"{group}.{name}"] = stats[group][name]
            load.counts["log lines"] = cache.log().count("\n")
            if "starts empty" in cache.restart().log():
                raise Violation("a fault that had passed emptied the cache")
        finally:
            status = cache.close()
            report(load.counts + origin.faults)
    if status != 0:
        raise Violation(f"varved ended with {status}")
    require_flat(samples)


def require_flat(samples):
    """Compares the last quarter with the second, as the first is for filling the cache."""
    quarter = len(samples) // 4
    early, late = _median(samples[quarter:2 * quarter]), _median(samples[-quarter:])
    print(f"second quarter: {_describe(early)}\n  last quarter: {_describe(late)}")
    if late.rss_bytes > early.rss_bytes * 1.1 or late.descriptors > early.descriptors + 10:
        raise Violation("memory or descriptors grow")


def _watch(cache, load, options):
    """Flips bits, takes the descriptors away now and then, and takes a sample each second."""
    rng = random.Random(options.seed)
    segments = cache.folder / "store" / "varve.segments"
    samples, began = [], time.monotonic()
    for second in range(1, round(options.minutes * 60) + 1):
        time.sleep(max(began + second - time.monotonic(), 0))
        load.check()
        for _ in range(_FLIPS_PER_S):
            flip_bit(segments, rng.randrange(segments.stat().st_size), rng.randrange(8))
        load.counts["flipped bits"] += _FLIPS_PER_S
        if second % _S_PER_SHORTAGE == 0:
            _run_out_of_descriptors(cache, load)
        samples.append(Sample(cache.rss_bytes(), len(os.listdir(f"/proc/{cache.process.pid}/fd"))))
        if second % _SAMPLES_PER_LINE == 0:
            print(f"{second:6} s: {_describe(_median(samples[-_SAMPLES_PER_LINE:]))}", flush=True)
    return samples


def _run_out_of_descriptors(cache, load):
    """Long purges fill RocksDB's memtable meanwhile, so that it needs a new file."""
    with cache.admin.connect() as admin:
        admin.request("GET", "/healthz")
        limits = resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        try:
            for _ in range(200):
                if admin.request("POST", "/purge?prefix=/" + "x" * 12_000).status != 200:
                    raise Violation("a purge failed for want of a descriptor")
        finally:
            resource.prlimit(cache.process.pid, resource.RLIMIT_NOFILE, limits)
    load.counts["shortages of descriptors"] += 1
    wait_until(lambda: cache.stats()["engine"]["failed_drives"] == 0, "the drives to work again")


def _is_idle(stats):
    return not (stats["http"]["open_connections"] or stats["origin"]["open_requests"]
                or stats["cache"]["active_keys"] or stats["cache"]["fill_buffer_bytes"])


def _median(samples):
    return Sample(*map(statistics.median, zip(*samples)))


def _describe(sample):
    return f"RSS {sample.rss_bytes / MiB:.1f} MiB, {sample.descriptors:.0f} descriptors"
