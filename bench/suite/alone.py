"""Cases that hold Varve against itself or against a fixed bound."""

import json
import shutil
import time
from statistics import median

from .lab import BIN, GIB, KIB, MIB, Lab
from .process import BenchError, output_of, pinned
from .results import Figure, Finding


def reclaim(lab: Lab) -> list[Finding]:
    settings = lab.settings
    cache_bytes = settings.scaled(GIB, least=128 * MIB)
    # The churn and its origin must not delay the client that measures.
    varve = lab.start_varve(lab.start_origin(idle=True), cache_size=cache_bytes, ram_size=0)
    lab.replay("reclaim.fio", varve, section="warm")
    lab.replay("reclaim.fio", varve, section="churn", time_based=0, runtime=0, rate_iops=0,
               number_ios=cache_bytes * 3 // 2 // (64 * KIB))
    lab.replay("reclaim.fio", varve, section="warm")
    quiet, busy, segments = [], [], 0
    for number in range(settings.repeats):
        report = lab.replay("reclaim.fio", varve, section="hits", runtime=settings.runtime_s)
        quiet.append(report["latency_us"]["hit"]["p99"])
        command = lab.replay_command("reclaim.fio", varve, section="churn", randseed=number + 2,
                                     runtime=settings.runtime_s + 60)
        churner = lab.start("churn", pinned(settings.client_core, command, idle=True))
        report = lab.replay("reclaim.fio", varve, section="hits", runtime=settings.runtime_s)
        churner.process.kill()
        busy.append(report["latency_us"]["hit"]["p99"])
        segments += report["engine"]["reclaimed_segments"]
        time.sleep(1)  # For the last flush and checkpoint.
    if segments == 0:
        raise BenchError("no segment was reclaimed; give a longer --runtime")
    return [Figure("p99 of flash hits during reclaim, over the quiet p99",
                   median(busy) / median(quiet), at_most=2,
                   note=f"{median(busy):.0f} us and {median(quiet):.0f} us; "
                        f"{segments} segments reclaimed")]


def index(lab: Lab) -> list[Finding]:
    """On both cores, and at its own sizes whatever the scale."""
    report = output_of([str(BIN / "index_bench"), "--benchmark_format=json",
                        "--benchmark_filter=^Hits<.*>/1000000/|^Memory/10000000",
                        f"--benchmark_min_time={lab.settings.runtime_s / 4}"])
    runs = json.loads(report)["benchmarks"]
    findings: list[Finding] = []
    for kind, label, bound in (("FullIndex", "index", 1.8), ("LockedLru", "locked LRU", None)):
        rate = {run["threads"]: run["items_per_second"] / 1e6
                for run in runs if run["name"].startswith(f"Hits<{kind}>")}
        findings.append(Figure(f"{label} hits on two threads, over one", rate[2] / rate[1],
                               at_least=bound,
                               note=f"{rate[2]:.1f} and {rate[1]:.1f} million a second"))
    memory = next(run for run in runs if run["name"].startswith("Memory"))
    return [*findings, Figure("index bytes a record with a full ghost, 10,000,000 records",
                              memory["bytes_per_record"], at_most=20)]


def download(lab: Lab) -> list[Finding]:
    size = lab.settings.scaled(GIB, least=16 * MIB)
    origin = lab.start_origin(origin_latency="30ms", origin_bandwidth="50MiB")
    varve = lab.start_varve(origin, cache_size=4 * GIB)
    # The caps make the direct time the same in every run.
    direct = lab.replay("download.fio", origin, bs=size)["seconds"]
    cached = median(lab.replay("download.fio", varve, bs=size, first_key=number)["seconds"]
                    for number in range(lab.settings.repeats))
    return [Figure(f"cold {size // MIB} MiB download, times as fast as direct", direct / cached,
                   at_least=4, note=f"{cached:.2f} s and {direct:.2f} s")]


def churn(lab: Lab) -> list[Finding]:
    origin = lab.start_origin()
    findings: list[Finding] = []
    for size, full_cache_bytes in ((4 * KIB, 256 * MIB), (16 * KIB, 512 * MIB)):
        cache_bytes = lab.settings.scaled(full_cache_bytes, least=64 * MIB)
        varve = lab.start_varve(origin, cache_size=cache_bytes, ram_size=0,
                                cache_dir=lab.folder / f"store-{size}")
        options = {"bs": size, "size": 2 * cache_bytes}
        lab.replay("churn.fio", varve, number_ios=2 * cache_bytes // size, **options)
        checkpoint_bytes, segment_bytes, live_shares, body_shares = 0, 0, [], []
        for part in range(8):
            moved = lab.replay("churn.fio", varve, number_ios=cache_bytes // size // 4,
                               randseed=part + 2, **options)["engine"]
            checkpoint_bytes += moved["checkpoint_write_bytes"]
            segment_bytes += moved["flash_write_bytes"]
            stats = varve.stats()
            engine = stats["engine"]
            if engine["admissions"] > stats["cache"]["misses"]:
                raise BenchError("objects were cut into chunks, so records differ in size")
            record_bytes = engine["admitted_bytes"] / engine["admissions"]
            live_shares.append(100 * engine["records"] * record_bytes / cache_bytes)
            body_shares.append(100 * engine["records"] * size / cache_bytes)
        varve.process.kill()
        setting = f"{size // KIB} KiB objects in {cache_bytes // MIB} MiB"
        findings += [
            Figure(f"RocksDB's writes, % of segment writes, {setting}",
                   100 * checkpoint_bytes / segment_bytes, at_most=2),
            Figure(f"live records, % of cache_size, {setting}", median(live_shares), at_least=92,
                   note=f"bodies alone {median(body_shares):.1f}%"),
        ]
    return findings


def scale(lab: Lab) -> list[Finding]:
    settings = lab.settings
    origin = lab.start_origin()
    few, many = settings.scaled(1_000_000), settings.scaled(10_000_000)
    cost_us = {}
    for count in (few, many):
        store = {"cache_dir": lab.folder / "store", "cache_size": max(count * 200, 64 * MIB)}
        shutil.rmtree(lab.folder / "store", ignore_errors=True)
        lab.replay("scale.fio", None, section="fill", nrfiles=count, **store)
        reports = [lab.replay("scale.fio", None, section="hits", nrfiles=count, randseed=number,
                              runtime=settings.runtime_s, **store)
                   for number in range(settings.repeats)]
        if any(report["miss_ratio"] > 0.01 for report in reports):
            raise BenchError(f"the store did not keep its {count} objects")
        cost_us[count] = median(1e6 * r["client_cpu_seconds"] / r["requests"] for r in reports)
    findings: list[Finding] = [Figure(
        f"CPU of a flash hit at {many:,} objects, over that at {few:,}",
        cost_us[many] / cost_us[few], at_most=1.25,
        note=f"{cost_us[many]:.2f} us and {cost_us[few]:.2f} us, engine in process")]
    for ending in ("a clean stop", "SIGKILL"):
        began = time.monotonic()
        varve = lab.start_varve(origin, ram_size=0, **store)
        varve.process.wait_until(lambda: varve.stats()["engine"]["records"] >= many * 0.99)
        findings.append(Figure(f"seconds to be warm after {ending}, {many:,} objects",
                               time.monotonic() - began, at_most=5, note="on one core"))
        engine = varve.stats()["engine"]
        varve.process.kill()
    return [*findings, Figure(f"index bytes a record, {many:,} objects",
                              engine["index_bytes"] / engine["records"], at_most=16)]
