"""What the cases found, and its tables."""

import dataclasses
import statistics
from collections.abc import Sequence

from .peers import PEERS

SERVERS = ["varve", *PEERS, "floor", "fio"]


def format_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@dataclasses.dataclass
class Figure:
    """One number, with its bound if it has one."""

    label: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    def cells(self) -> list[str]:
        target, met = "", None
        if self.at_least is not None:
            target, met = f">= {format_number(self.at_least)}", self.value >= self.at_least
        if self.at_most is not None:
            target, met = f"<= {format_number(self.at_most)}", self.value <= self.at_most
        return [self.label, format_number(self.value), target, _verdict(met), self.note]


@dataclasses.dataclass
class Comparison:
    """The same measure of several servers, once for each round."""

    label: str
    target: float  # Varve's lead over the best peer.
    lower_is_better: bool = False
    samples: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    details: dict[str, dict[str, list[float]]] = dataclasses.field(default_factory=dict)
    faults: list[str] = dataclasses.field(default_factory=list)  # Why it is not to be trusted.

    def add(self, server: str, value: float, details: dict[str, float]) -> None:
        self.samples.setdefault(server, []).append(value)
        for name, detail in details.items():
            self.details.setdefault(server, {}).setdefault(name, []).append(detail)

    def lead_over(self, *others: str) -> float | None:
        """Varve's median against the best of those others that ran."""
        medians = [statistics.median(self.samples[name]) for name in others if name in self.samples]
        if not medians or "varve" not in self.samples:
            return None
        own = statistics.median(self.samples["varve"])
        return min(medians) / own if self.lower_is_better else own / max(medians)

    def cells(self) -> list[str]:
        lead, of_fio = self.lead_over(*PEERS), self.lead_over("fio")
        verdict = _verdict(None if lead is None else lead >= self.target)
        if verdict == "MISSED" and of_fio is not None and of_fio >= 0.9:
            verdict = "met by fio"
        medians = [format_number(statistics.median(self.samples[name]))
                   if name in self.samples else "" for name in SERVERS]
        ratios = [(lead, ".2f"), (self.lead_over("nginx", "nginx-direct"), ".2f"),
                  (self.lead_over("floor"), ".0%"), (of_fio, ".0%")]
        return [self.label, *medians,
                *("" if ratio is None else format(ratio, form) for ratio, form in ratios),
                f"{self.target:g}", "in doubt" if self.faults else verdict]

    def detail_rows(self) -> list[list[str]]:
        return [[self.label, server, format_number(min(values)), format_number(max(values)),
                 ", ".join(f"{name} {statistics.median(each):.3g}"
                           for name, each in self.details.get(server, {}).items())]
                for server, values in self.samples.items()]


@dataclasses.dataclass(frozen=True)
class Cost:
    """Of one run of a workload."""

    seconds: float
    origin_bytes: int
    origin_requests: int


@dataclasses.dataclass
class ColdRead:
    """One workload, direct and through an empty cache. A target bounds cached over direct."""

    label: str
    direct: Cost
    cached: list[Cost]  # One for each round.
    time_target: float | None = None
    bytes_target: float | None = None
    requests_target: float | None = None
    bytes_base: int | None = None  # Stands in for the direct bytes, where there are none.
    note: str = ""

    def cells(self) -> list[str]:
        seconds = statistics.median(cost.seconds for cost in self.cached)
        origin_bytes = statistics.median(cost.origin_bytes for cost in self.cached)
        requests = statistics.median(cost.origin_requests for cost in self.cached)
        most_requests = self.requests_target and self.requests_target * self.direct.origin_requests
        columns = [
            ("time", seconds / self.direct.seconds, ".2f", self.time_target),
            ("bytes", origin_bytes / (self.bytes_base or self.direct.origin_bytes), ".2f",
             self.bytes_target),
            ("requests", requests, ".0f", most_requests),
        ]
        cells = [self.label]
        for _, value, form, bound in columns:
            cells += [format(value, form), "" if bound is None else f"<= {bound:g}"]
        met = {name: value <= bound for name, value, _, bound in columns if bound is not None}
        missed = ", ".join(name for name in met if not met[name])
        verdict = f"MISSED {missed}" if missed else "met" if met else ""
        return [*cells, str(self.direct.origin_requests), f"{self.direct.seconds:.2f}", verdict,
                self.note]


Finding = Figure | Comparison | ColdRead


def _verdict(met: bool | None) -> str:
    return {None: "", True: "met", False: "MISSED"}[met]


def _table(header: list[str], rows: list[list[str]]) -> str:
    """Markdown, without the columns that are empty throughout."""
    columns = [column for column in zip(header, *rows) if any(column[1:])]
    widths = [max(3, *map(len, column)) for column in columns]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths)] for row in zip(*columns)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if rows else ""


def render(findings: Sequence[Finding]) -> str:
    comparisons = [each for each in findings if isinstance(each, Comparison)]
    parts = [
        _table(["case", "server", "least", "most", "medians of the rounds"],
               [row for each in comparisons for row in each.detail_rows()]),
        _table(["case", *SERVERS, "x best peer", "x nginx", "of floor", "of fio", "target",
                "verdict"], [each.cells() for each in comparisons]),
        "".join(f"{each.label}: {fault}\n" for each in comparisons for fault in each.faults),
        _table(["cold, over direct", "time", "target", "origin bytes", "target", "origin requests",
                "target", "direct requests", "direct seconds", "verdict", "note"],
               [each.cells() for each in findings if isinstance(each, ColdRead)]),
        _table(["figure", "value", "target", "verdict", "note"],
               [each.cells() for each in findings if isinstance(each, Figure)]),
    ]
    return "\n".join(part for part in parts if part)
