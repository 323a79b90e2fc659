"""Cases that read what no cache has yet, from an origin with S3's shape: direct, then cached."""

import dataclasses
import math
import time
from statistics import median

from .lab import GIB, KIB, Json, Lab, Server
from .process import START_DEADLINE_S, BenchError
from .results import ColdRead, Cost, Figure, Finding

LATENCY_MS = 30
BANDWIDTH_MIB_PER_S = 80
CACHE_BYTES = 4 * GIB  # A store under about 2 GiB has chunks of less than 1 MiB.
MOST_WASTE_PERCENT = 5
ORIGIN_SEED = 6  # The first with which exactly one in 50 of STRAGGLERS' 200 objects is slow.


@dataclasses.dataclass(frozen=True)
class Workload:
    section: str  # Of cold.fio.
    label: str  # With {} for `count`.
    scaled_option: str
    count: int  # Its value at a scale of 1.
    origin_latency: str = f"{LATENCY_MS}ms"


STRAGGLERS = Workload("stragglers", "{} objects of 100 KiB, one answer in 50 takes 500 ms",
                      "nrfiles", 200, origin_latency=f"{LATENCY_MS}ms/98:500ms/2")
SCATTERED = Workload("scattered", "{} ranges of 16 KiB scattered over 8 GiB", "range_count", 80)
SUCCESSIVE = Workload("successive", "{} successive ranges of 1 MiB", "range_count", 100)
PARQUET = Workload("parquet", "{} Parquet files: HEAD, last 8 bytes, footer, column", "nrfiles", 25)
HEAD_GET = Workload("head_get", "HEAD and then GET, {} objects of 100 KiB", "nrfiles", 50)
HEAD = Workload("head", "HEAD alone, {} objects of 100 KiB", "nrfiles", 50)
WHOLE = Workload("whole", "{} whole objects of 64 MiB", "nrfiles", 3)
WRITE_READ = Workload("write_read", "4 rounds of writing {} objects and reading them",
                      "nrfiles", 20)
UNREAD_WRITES = Workload("unread_writes", "{} writes that are never read", "nrfiles", 60)


@dataclasses.dataclass(frozen=True)
class _Run:
    cost: Cost
    report: Json
    stragglers: int
    unused_bytes: float  # Guessed and not used.


def unused_bytes(stats: Json) -> float:
    """Over all kinds of guess in varved's /stats. Not a number if it does not count guesses."""
    if "guesses" not in stats:
        return math.nan
    guesses = stats["guesses"]
    kinds = [name.removesuffix("_fetched_bytes") for name in guesses
             if name.endswith("_fetched_bytes")]
    return float(sum(guesses[f"{kind}_fetched_bytes"] - guesses[f"{kind}_used_bytes"]
                     for kind in kinds))


def wait_for_fetches(varve: Server) -> None:
    """What a cache fetches after its client's last request is billed too."""
    deadline, before = time.monotonic() + START_DEADLINE_S, None
    while time.monotonic() < deadline:
        now = varve.stats()["origin"]
        if now["open_requests"] == 0 and now == before:
            return
        before = now
        time.sleep(0.02)
    raise BenchError("varved goes on fetching after the last request")


def _count(lab: Lab, workload: Workload) -> int:
    return lab.settings.scaled(workload.count)


def _label(lab: Lab, workload: Workload) -> str:
    return workload.label.format(_count(lab, workload))


def _run(lab: Lab, workload: Workload, cached: bool) -> _Run:
    """With a new origin, so that every run meets the same stragglers, and a new varved."""
    with Lab(lab.settings) as turn:
        turn.use_made_up_keys()
        origin = turn.start_origin(origin_latency=workload.origin_latency, origin_seed=ORIGIN_SEED,
                                   origin_bandwidth=f"{BANDWIDTH_MIB_PER_S}MiB")
        server = (turn.start_varve(origin, origin_type="s3", cache_size=CACHE_BYTES) if cached
                  else origin)
        report = turn.replay("cold.fio", server, section=workload.section, sigv4=1,
                             **{workload.scaled_option: _count(lab, workload)})
        if cached:
            wait_for_fetches(server)
        counts = origin.stats()
        unused = unused_bytes(server.stats()) if cached else 0
    cost = Cost(report["seconds"], counts["read_bytes"], counts["requests"])
    return _Run(cost, report, counts["stragglers"], unused)


def _cached_runs(lab: Lab, workload: Workload) -> list[_Run]:
    return [_run(lab, workload, cached=True) for _ in range(lab.settings.repeats)]


def _waste(lab: Lab, workload: Workload, runs: list[_Run]) -> Figure:
    unused, traffic = median(run.unused_bytes for run in runs), runs[0].report["bytes"]
    note = ("/stats has no guesses" if math.isnan(unused) else
            f"{unused / KIB:,.0f} KiB of {traffic / KIB:,.0f} KiB")
    return Figure(f"guessed and not used, % of the client's bytes, {_label(lab, workload)}",
                  100 * unused / traffic, at_most=MOST_WASTE_PERCENT, note=note)


def versus_direct(lab: Lab, workload: Workload, time_target: float, bytes_target: float,
                  requests_target: float | None = None, with_waste: bool = False) -> list[Finding]:
    # The origin's delays make the direct time the same in every run.
    direct, runs = _run(lab, workload, cached=False), _cached_runs(lab, workload)
    row = ColdRead(_label(lab, workload), direct.cost, [run.cost for run in runs], time_target,
                   bytes_target, requests_target)
    if direct.stragglers:
        row.note = f"{direct.stragglers} stragglers direct"
    if workload is HEAD:
        row.bytes_base = _count(lab, workload) * 100 * KIB
        row.note = "bytes are over those of the objects"
    return [row, _waste(lab, workload, runs)] if with_waste else [row]


def unread_writes(lab: Lab) -> list[Finding]:
    return [_waste(lab, UNREAD_WRITES, _cached_runs(lab, UNREAD_WRITES))]
