"""Cases for a store of real size, on sparse files where the drive would be too small."""

import json
import pathlib
import shutil
import time
from statistics import median

from .lab import BIN, GIB, MIB, Json, Lab
from .process import BenchError, output_of
from .results import Figure, Finding

GB, TB = 10**9, 10**12


def _sparse_store(lab: Lab, size: int) -> pathlib.Path:
    folder = lab.folder / "store"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        with open(folder / "varve.segments", "wb") as file:
            file.truncate(size)
    except OSError as error:
        raise BenchError(f"needs a sparse file of {size:,} bytes: {error}") from error
    return folder


def _store_bench(*arguments: object) -> str:
    return output_of([str(BIN / "store_bench"), *map(str, arguments)])


def _write(folder: pathlib.Path, cache_bytes: int, amount: int) -> Json:
    return dict(json.loads(_store_bench("write", folder, cache_bytes, amount // MIB)))


def drive_size(lab: Lab) -> list[Finding]:
    amount = lab.settings.scaled(GIB, least=64 * MIB)
    cost_us: dict[int, list[float]] = {4 * GB: [], 15 * TB: []}
    for _ in range(lab.settings.repeats):
        for size, costs in cost_us.items():
            report = _write(_sparse_store(lab, size), size, amount)
            costs.append(1e6 * report["store_cpu_seconds"] * MIB / report["bytes"])
    small, large = (median(costs) for costs in cost_us.values())
    return [Figure("store thread's CPU for a MiB written, at 15 TB over 4 GB", large / small,
                   at_most=1.3, note=f"{large:.0f} us and {small:.0f} us")]


def load_and_stop(lab: Lab) -> list[Finding]:
    size, records = lab.settings.scaled(4 * TB), lab.settings.scaled(3_800_000)
    origin = lab.start_origin()
    load_s, stop_s = [], []
    for _ in range(lab.settings.repeats):
        folder = _sparse_store(lab, size)
        _store_bench("pretend_full", folder, size, records)
        began = time.monotonic()
        varve = lab.start_varve(origin, cache_dir=folder, cache_size=size)
        load_s.append(time.monotonic() - began)
        if varve.stats()["engine"]["records"] < records:
            raise BenchError("the store did not load whole")
        began = time.monotonic()
        varve.process.stop()
        stop_s.append(time.monotonic() - began)
    return [Figure(f"seconds to {step} {size / TB:g} TB with {records:,} records", median(seconds),
                   at_most=5, note="on one core")
            for step, seconds in (("load", load_s), ("stop", stop_s))]


def write_rate(lab: Lab) -> list[Finding]:
    """On both cores. Both overwrite a file that has been written before, and sync it."""
    size = lab.settings.scaled(4 * GIB, least=GIB)
    fio = ["fio", "--name=device", f"--filename={lab.folder / 'data'}", f"--size={size}",
           "--rw=write", "--bs=1M", "--direct=1", "--ioengine=io_uring", "--iodepth=8",
           "--end_fsync=1", "--output-format=json"]
    varve_rates, fio_rates = [], []
    for _ in range(1 + lab.settings.repeats):
        report = _write(lab.folder / "store", size, size)
        varve_rates.append(report["bytes"] / report["seconds"] / MIB)
        fio_rates.append(json.loads(output_of(fio))["jobs"][0]["write"]["bw_bytes"] / MIB)
    varve_rate, fio_rate = median(varve_rates[1:]), median(fio_rates[1:])
    return [Figure("rate of storing, % of fio's sequential writes", 100 * varve_rate / fio_rate,
                   at_least=85, note=f"{varve_rate:.0f} and {fio_rate:.0f} MiB/s")]
