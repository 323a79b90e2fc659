"""Cases that check what Varve promises of misses, storage traffic and memory."""

import os
import pathlib
import time

from .lab import GIB, KIB, MIB, Json, Lab
from .results import Figure, Finding

TRACE = "cloudphysics_io.csv.zst"


def _trace_figure(label: str, report: Json, at_most: float | None) -> Figure:
    return Figure(f"miss ratio on {TRACE}, {label}", report["miss_ratio"], at_most=at_most,
                  note=f"byte miss ratio {report['byte_miss_ratio']:.4f}, "
                       f"{report['engine']['flash_write_bytes'] // MIB} MiB written, "
                       f"{report['engine']['dropped_admissions']} dropped, "
                       f"{report['requests']} bodies right")


def trace(lab: Lab) -> list[Finding]:
    if "VARVE_TRACES" not in os.environ:
        print(f"trace: skipped, since VARVE_TRACES does not name a folder with {TRACE}")
        return []
    is_whole = lab.settings.scale >= 1
    workload = {"trace": pathlib.Path(os.environ["VARVE_TRACES"]) / TRACE,
                "trace_limit": 0 if is_whole else lab.settings.scaled(100_000)}
    objects = lab.folder / "objects"
    lab.write_objects(objects, **workload)
    own, nginx = lab.start_origin(), lab.start_nginx_origin(objects)
    findings: list[Finding] = []
    for policy, origin in (("s3fifo", own), ("qdlp", own), ("fifo", own), ("s3fifo", nginx)):
        varve = lab.start_varve(origin, cache_size="194MiB", ram_size=0, policy=policy,
                                cache_dir=lab.folder / f"store-{len(findings)}")
        report = lab.replay(None, varve, **workload)
        varve.process.kill()
        label = policy + (", nginx as origin" if origin is nginx else "")
        bound = 0.76 if is_whole and policy == "s3fifo" else None
        findings.append(_trace_figure(label, report, bound))
    return findings


def quiet_hits(lab: Lab) -> list[Finding]:
    varve = lab.start_varve(lab.start_origin(), cache_size=256 * MIB, ram_size=0)
    objects = {"bs": 4 * KIB, "nrfiles": 5000}
    lab.replay("hits.fio", varve, section="fill", **objects)
    time.sleep(2.5)  # For the fill's last flush and checkpoint.
    written = varve.process.proc_number("io", "write_bytes")
    report = lab.replay("hits.fio", varve, section="hits", time_based=1, verify=1,
                        runtime=max(lab.settings.runtime_s, 2), **objects)
    return [
        Figure("bytes written during a run of hits",
               varve.process.proc_number("io", "write_bytes") - written, at_most=0,
               note=f"by the kernel's count, over {report['hits']} hits"),
        Figure("device reads for each 4 KiB flash hit",
               report["engine"]["flash_reads"] / report["hits"], at_most=1,
               note=f"{report['engine']['flash_read_bytes'] // report['hits']} bytes each"),
    ]


def stream(lab: Lab) -> list[Finding]:
    size = lab.settings.scaled(5 * GIB)
    cache_bytes = max(size // 5, 64 * MIB)
    ram_bytes = 64 * MIB
    varve = lab.start_varve(lab.start_origin(), cache_size=cache_bytes, ram_size=ram_bytes)
    report = lab.replay("download.fio", varve, bs=size, client_bandwidth="200MiB")
    bound = ram_bytes + varve.stats()["engine"]["index_bytes"] + 150 * MIB
    return [Figure(f"peak RSS in MiB, {size // MIB} MiB through a cache of {cache_bytes // MIB}",
                   varve.process.proc_number("status", "VmHWM") * KIB / MIB, at_most=bound / MIB,
                   note=f"ram_size {ram_bytes // MIB} MiB, "
                        f"client at {report['bytes_per_second'] / MIB:.0f} MiB/s")]
