"""Runs varve-sim, and prints Markdown tables."""

import json
import math
import os
import statistics
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

BIN = Path(os.environ.get("VARVE_BIN", Path(__file__).resolve().parents[2] / "build" / "bin"))


@dataclass(frozen=True)
class Outcome:
    policy: str
    cache_bytes: int
    requests: int
    miss_ratio: float
    byte_miss_ratio: float
    flash_write_bytes: int
    cost: float


@dataclass(frozen=True)
class Gain:
    """An outcome relative to FIFO's."""

    fewer_misses: float
    fewer_bytes: float
    writes: float

    @staticmethod
    def of(outcome: Outcome, fifo: Outcome) -> "Gain":
        return Gain(1 - outcome.miss_ratio / fifo.miss_ratio,
                    1 - outcome.byte_miss_ratio / fifo.byte_miss_ratio,
                    outcome.flash_write_bytes / fifo.flash_write_bytes)

    @staticmethod
    def mean(gains: Sequence["Gain"]) -> "Gain":
        """Geometric for the writes."""
        return Gain(statistics.fmean(gain.fewer_misses for gain in gains),
                    statistics.fmean(gain.fewer_bytes for gain in gains),
                    math.prod(gain.writes for gain in gains) ** (1 / len(gains)))

    def cells(self) -> list[str]:
        return [f"{self.fewer_misses:.1%}", f"{self.fewer_bytes:.1%}", f"{self.writes:.2f}"]


def command(program: str, **flags: object) -> list[str]:
    return [str(BIN / program), *(f"--{name}={value}" for name, value in flags.items())]


def simulate(trace: Path, **flags: object) -> list[Outcome]:
    output = subprocess.check_output(command("varve-sim", trace=trace, output="json", **flags))
    return [Outcome(**run) for run in json.loads(output)]


def name_of(trace: Path) -> str:
    return trace.name.split(".")[0]


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in [head, ["---"] * len(head), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def verdict(claim: str, holds: bool) -> bool:
    print(f"{'ok' if holds else 'MISSED'}: {claim}\n", flush=True)
    return holds
