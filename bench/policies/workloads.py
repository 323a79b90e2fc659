"""Seeded synthetic workloads, each with a trait that the real traces show only in part."""

import itertools
import random
from collections.abc import Callable
from pathlib import Path

REQUESTS = 300_000


def _zipf(dice: random.Random, objects: int, skew: float, count: int) -> list[int]:
    weights = itertools.accumulate(1 / rank**skew for rank in range(1, objects + 1))
    return dice.choices(range(objects), cum_weights=list(weights), k=count)


def _in_time_order(reads: list[tuple[float, int]]) -> list[int]:
    return [key for _, key in sorted(reads)][:REQUESTS]


def zipf(dice: random.Random) -> list[int]:
    """Popularity that never changes."""
    return _zipf(dice, 100_000, 0.9, REQUESTS)


def scans(dice: random.Random) -> list[int]:
    """The same, between long runs of objects that are read once."""
    keys = _zipf(dice, 30_000, 0.9, REQUESTS)
    return [10**6 + at if at % 40_000 >= 30_000 else key for at, key in enumerate(keys)]


def shifting(dice: random.Random) -> list[int]:
    """All the popular objects are replaced five times."""
    keys = _zipf(dice, 20_000, 0.8, REQUESTS)
    return [key + at // 50_000 * 10**6 for at, key in enumerate(keys)]


def fading(dice: random.Random) -> list[int]:
    """New objects keep coming, and interest in each dies away."""
    reads = []
    for key in range(REQUESTS // 4):
        lifetime = dice.lognormvariate(7.5, 1.2)
        count = min(int(dice.paretovariate(1.1)), 5000)
        reads += [(key + dice.expovariate(1 / lifetime), key) for _ in range(count)]
    return _in_time_order(reads)


def twice(dice: random.Random) -> list[int]:
    """Every object is read twice, far apart, and never again: the worst case for probation."""
    objects = REQUESTS // 2
    reads = [(float(key), key) for key in range(objects)]
    reads += [(key + dice.uniform(0, objects * 0.08), key) for key in range(objects)]
    return _in_time_order(reads)


def loop(dice: random.Random) -> list[int]:
    """A data set read over and over in order, beside popular objects."""
    keys = _zipf(dice, 100_000, 0.9, REQUESTS)
    return [10**6 + at // 2 % 8000 if at % 2 else key for at, key in enumerate(keys)]


def _spread_size(dice: random.Random) -> int:
    return int(dice.lognormvariate(9, 1.2)) + 1


def _small_or_huge_size(dice: random.Random) -> int:
    return 2**20 if dice.random() < 0.05 else 4096


ALL: dict[str, tuple[Callable[[random.Random], list[int]], Callable[[random.Random], int]]] = {
    **{make.__name__: (make, _spread_size)
       for make in (zipf, scans, shifting, fading, twice, loop)},
    "bimodal": (zipf, _small_or_huge_size),
}


def write_all(folder: Path) -> list[Path]:
    """Writes each as a key,size trace."""
    paths = []
    for name, (generate, draw_size) in ALL.items():
        dice = random.Random(name)
        keys = generate(dice)
        sizes = {key: draw_size(dice) for key in dict.fromkeys(keys)}
        path = folder / f"{name}.csv"
        path.write_text("key,size\n" + "".join(f"{key},{sizes[key]}\n" for key in keys))
        paths.append(path)
    return paths
