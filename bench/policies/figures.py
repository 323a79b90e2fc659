#!/usr/bin/python3
"""Measures the figures of docs/policies.md, and exits 1 if one misses its target.

VARVE_TRACES names a folder of key,size traces (*.csv.zst) and libCacheSim's reference.csv.
"""

import argparse
import csv
import os
import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import workloads
from live import daemon
from sim import Gain, Outcome, name_of, print_table, simulate, verdict

GAIN_HEAD = ["fewer misses", "fewer missed bytes", "flash writes"]
TOLERANCES = {"fifo": 0.001, "lru": 0.001, "clock": 0.001, "clock2": 0.001, "sieve": 0.001,
              "s3fifo": 0.01, "qdlp": 0.01}
REQUEST_RATE = 1000


def reference(traces: list[Path]) -> bool:
    """The ideal model against libCacheSim."""
    with open(traces[0].parent / "reference.csv", newline="") as file:
        known = {(r["trace"], r["policy"], r["fraction"]): r for r in csv.DictReader(file)}
    policies = [*TOLERANCES, "twoq", "belady", "slru", "arc", "tinylfu"]
    worst = {(policy, share): 0.0 for policy in policies for share in ("0.1", "0.3")}
    for trace in traces:
        for share in ("0.1", "0.3"):
            size = known[name_of(trace), "fifo", share]["cache_bytes"]
            for run in simulate(trace, model="ideal", policy=",".join(policies), cache_size=size):
                if row := known.get((name_of(trace), run.policy, share)):
                    difference = abs(run.miss_ratio - float(row["miss_ratio"]))
                    worst[run.policy, share] = max(worst[run.policy, share], difference)
    print_table(["policy", "largest difference at 10%", "at 30%"],
                ([p, f"{worst[p, '0.1']:.4f}", f"{worst[p, '0.3']:.4f}"] for p in policies))
    return verdict("within 0.001 of the reference at 10%, or 0.01 for s3fifo and qdlp",
                   all(worst[policy, "0.1"] <= limit for policy, limit in TOLERANCES.items()))


def gains(traces: list[Path], size: str = "10%", **flags: object) -> list[Gain]:
    return [Gain.of(simulate(trace, cache_size=size, **flags)[0],
                    simulate(trace, cache_size=size, policy="fifo")[0]) for trace in traces]


def tuned(traces: list[Path]) -> bool:
    """The daemon's policies against FIFO, in the flash model."""
    policies = ["clock", "clock2", "sieve", "qdlp", "s3fifo", "s3fifo-tuned"]
    each = {policy: gains(traces, policy=policy) for policy in policies}
    print_table(["policy", *GAIN_HEAD], ([p, *Gain.mean(each[p]).cells()] for p in policies))
    best = each["s3fifo-tuned"]
    print_table(["trace", *GAIN_HEAD], ([name_of(t), *g.cells()] for t, g in zip(traces, best)))
    mean = Gain.mean(best)
    return verdict("17% fewer misses, 12.5% fewer bytes, no more writes, no trace worse",
                   mean.fewer_misses >= 0.17 and mean.fewer_bytes >= 0.125 and mean.writes <= 1
                   and all(gain.fewer_misses >= 0 for gain in best))


def probation(traces: list[Path]) -> bool:
    """Probation in RAM, with 2% of FIFO's bytes in RAM and 98% on flash."""
    each = []
    for trace in traces:
        fifo = simulate(trace, policy="fifo")[0]
        ram = fifo.cache_bytes // 50
        run = simulate(trace, probation="ram", ram_size=ram, cache_size=fifo.cache_bytes - ram)[0]
        each.append(Gain.of(run, fifo))
    mean = Gain.mean(each)
    rows = [[name_of(trace), *gain.cells()] for trace, gain in zip(traces, each)]
    print_table(["trace", *GAIN_HEAD], [*rows, ["mean", *mean.cells()]])
    return verdict("12.5% fewer misses at a quarter of the writes",
                   mean.fewer_misses >= 0.125 and mean.writes <= 0.25)


def random_admission(trace: Path, policy: str, write_bytes: int) -> Outcome:
    """Bisects for the share of misses to admit that writes at least that much."""
    low, high = 0.0, 1.0
    for _ in range(9):
        middle = (low + high) / 2
        run = simulate(trace, policy=policy, admit_share=middle)[0]
        low, high = (middle, high) if run.flash_write_bytes < write_bytes else (low, middle)
    return simulate(trace, policy=policy, admit_share=high)[0]


def budget(traces: list[Path]) -> bool:
    """A write budget, with no RAM tier, against random admission at the same writes."""
    rows = []
    holds = True
    for share in (0.1, 0.25, 0.5):
        spent = []
        misses: list[list[float]] = []
        for trace in traces:
            fifo = simulate(trace, policy="fifo")[0]
            rate = int(share * fifo.flash_write_bytes * REQUEST_RATE / fifo.requests)
            run = simulate(trace, request_rate=REQUEST_RATE, write_budget=f"{rate}/s",
                           ram_size=0)[0]
            spent.append(run.flash_write_bytes / (share * fifo.flash_write_bytes))
            rivals = [random_admission(trace, p, run.flash_write_bytes)
                      for p in ("fifo", run.policy)]
            misses.append([outcome.miss_ratio for outcome in (run, *rivals)])
        means = [sum(column) / len(traces) for column in zip(*misses)]
        losses = [", ".join(f"{name_of(trace)} by {ratios[0] - ratios[rival]:.4f}"
                            for trace, ratios in zip(traces, misses) if ratios[0] >= ratios[rival])
                  for rival in (1, 2)]
        rows.append([share, f"{min(spent):.1%} to {max(spent):.1%}", f"{means[0]:.4f}",
                     *(f"{means[rival]:.4f} ({losses[rival - 1] or 'none'})" for rival in (1, 2))])
        holds &= max(spent) <= 1.05 and means[0] < min(means[1:])
    print_table(["budget / FIFO's writes", "spent", "mean miss ratio",
                 "random, fifo (traces on which it wins)", "random, s3fifo-tuned"], rows)
    return verdict("never 5% over budget, and fewer misses on average than random admission", holds)


def speed(traces: list[Path]) -> bool:
    """Millions of requests per second of CPU time for s3fifo, on the longer traces; best of 5."""
    def once(trace: Path, model: str, runs: int) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        simulate(trace, policy=",".join(["s3fifo"] * runs), model=model, threads=1)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    rates: dict[str, list[float]] = {}
    for trace in traces:
        millions = simulate(trace, model="ideal")[0].requests / 1e6
        for model in ("flash", "ideal") if millions >= 0.5 else ():
            one, four = (min(once(trace, model, runs) for _ in range(5)) for runs in (1, 4))
            rates[f"{name_of(trace)}, {model}"] = [millions / one, 3 * millions / (four - one)]
    print_table(["trace and model", "whole process", "each further run"],
                ([name, *(f"{rate:.1f}" for rate in pair)] for name, pair in rates.items()))
    return verdict("5 million requests a second, reading included",
                   all(whole >= 5 for whole, _ in rates.values()))


def elsewhere(traces: list[Path]) -> bool:
    """s3fifo and s3fifo-tuned at other sizes and on generated workloads. It has no target."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases = [(f"real traces at {size}", traces, size) for size in ("2%", "5%", "20%", "40%")]
        cases += [(name_of(path), [path], "10%") for path in workloads.write_all(Path(folder))]
        for label, group, size in cases:
            means = [Gain.mean(gains(group, size, policy=p)) for p in ("s3fifo", "s3fifo-tuned")]
            rows.append([label, *(", ".join(mean.cells()) for mean in means)])
    print_table(["workload", "s3fifo: " + ", ".join(GAIN_HEAD), "s3fifo-tuned"], rows)
    return True


FIGURES: dict[str, Callable[[list[Path]], bool]] = {
    figure.__name__: figure
    for figure in (reference, tuned, probation, budget, elsewhere, speed, daemon)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", help=f"of {', '.join(FIGURES)}; all by default")
    names = parser.parse_args().figures or list(FIGURES)
    if unknown := set(names) - set(FIGURES):
        parser.error(f"unknown figure {unknown.pop()}; the figures are {', '.join(FIGURES)}")
    if not (folder := os.environ.get("VARVE_TRACES")):
        print("skipped: VARVE_TRACES is not set")
        return 0
    if not (traces := sorted(Path(folder).glob("*.csv.zst"))):
        parser.error(f"there is no *.csv.zst in {folder}")
    missed = 0
    for name in names:
        print(f"## {name}\n\n{FIGURES[name].__doc__}\n", flush=True)
        missed += not FIGURES[name](traces)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
