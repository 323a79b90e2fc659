"""The files and the steps that a seed draws."""

import dataclasses
import itertools
import random

from harness import KiB, MiB

_ACCEPT_ENCODINGS = [None, None, "identity", "gzip", "gzip, deflate, br"]
_RARE_ACCEPT_ENCODINGS = ["br", "*", "gzip;q=0", "br;q=1.0, GZip;q=0.5", "deflate, gzip, zstd", ""]
_LONG_AGO = "Sat, 01 Jan 2000 00:00:00 GMT"
_OTHER_VALIDATORS = [("If-None-Match", '"other"'), ("If-Match", '"other"'), ("If-Range", '"other"'),
                     ("If-Modified-Since", _LONG_AGO)]
# The validator of the current version that each of these conditions is given.
_CURRENT_VALIDATORS = [("If-None-Match", "ETag"), ("If-Match", "ETag"), ("If-Range", "ETag"),
                       ("If-Modified-Since", "Last-Modified"), ("If-Range", "Last-Modified")]


@dataclasses.dataclass
class Read:
    """A client's request, which may also be a write. X-Client names it uniquely."""

    method: str
    path: str
    headers: dict
    query: str = ""
    variant: str = ""  # Which of the file's bodies it should get.
    condition: tuple = None  # One of _CURRENT_VALIDATORS, to fill in when the request is sent.

    @property
    def target(self):
        return self.path + self.query

    @property
    def range(self):
        return self.headers.get("x-ms-range") or self.headers.get("Range")

    def __str__(self):
        return f"{self.method} {self.target} {self.headers}"


@dataclasses.dataclass
class Step:
    manner: str  # "alone", "slowly", "abandoned", "together" or "pipelined".
    reads: list


@dataclasses.dataclass
class Change:
    """A write at the origin that Varve is not told of. A size of None deletes the file."""

    path: str
    size: int


class Workload:
    def __init__(self, seed, habits, chunk_bytes, with_huge_file):
        self._rng = rng = random.Random(f"workload {seed}")
        self._seed, self._habits, self._chunk_bytes = seed, habits, chunk_bytes
        self._clients = itertools.count(1)
        self.sizes = {
            "/tiny": rng.choice([0, 1, 100]),
            "/größe": rng.randrange(1000, chunk_bytes // 2),
            "/edge": rng.choice([1, 2]) * chunk_bytes + rng.choice([-1, 0, 1]),
            "/several": rng.randrange(3 * chunk_bytes, 6 * chunk_bytes),
        }
        if with_huge_file:
            self.sizes["/huge"] = rng.randrange(16 * MiB + 1, 19 * MiB)
        elif chunk_bytes < MiB:
            self.sizes["/many"] = rng.randrange(20 * chunk_bytes, 70 * chunk_bytes)
        self._paths = list(self.sizes)
        # Files that are read in the ways from which Varve learns to guess.
        self.sizes["/patterns/long"] = 400 * KiB + 1
        self.sizes |= {f"/patterns/{n}.txt": 1000 * n for n in range(1, 5)}
        self.sizes |= {f"/patterns/{n}.parquet": 100 * KiB + n for n in range(4)}

    def steps(self):
        yield from self._random_steps()
        for path, method, spec in self._patterns():
            headers = {"Range": f"bytes={spec}"} if spec else {}
            yield Step("alone", [self._adapted(Read(method, path, headers))])
            if spec == "-8" and path.endswith("3.parquet"):
                yield Change(path, self.sizes[path])

    def _patterns(self):
        for path, size in self.sizes.items():
            if path.endswith(".txt"):
                yield from [(path, "HEAD", None), (path, "GET", None)]
            elif path.endswith(".parquet"):
                specs = ["-8", f"{size - 40 * KiB}-{size - 9}", "100-5000"]
                yield from [(path, "HEAD", None), *((path, "GET", spec) for spec in specs)]
        step = self._rng.choice([20_000, 32 * KiB, 50_000])
        for first in range(0, 8 * step, step):
            yield "/patterns/long", "GET", f"{first}-{first + step - 1}"
        yield "/patterns/long", "GET", None

    def _random_steps(self):
        for path in self._rng.sample(self._paths, len(self._paths)):
            yield from self._reads_of(path, 2)
            yield Step("alone", [self._read(path, plain=True)])
            if path != "/huge":
                yield from self._reads_of(path, 2)
                yield from self._change_of(path)
                yield from self._reads_of(path, 2)
                yield Step("alone", [self._read(path, plain=True)])

    def _reads_of(self, path, count):
        rng = self._rng
        for manner in rng.choices(["alone", "slowly", "abandoned", "together", "pipelined"],
                                  [10, 1, 1, 3, 3], k=count):
            if manner == "together":
                width = min((habit.most_connections for habit in self._habits), default=3)
                yield Step(manner, [self._read(path) for _ in range(3)][:width])
            elif manner == "pipelined":
                others = [other for other in self._paths if other != "/huge"]
                paths = [path, *rng.choices([path, *others], k=3)]
                yield Step(manner, [self._read(each) for each in paths])
            else:
                yield Step(manner, [self._read(path, plain=manner != "alone")])

    def _change_of(self, path):
        """A new version or none, and then a request from which Varve may learn of it."""
        rng, size = self._rng, self.sizes[path]
        size = rng.choice([size, size, size, size // 2, size + 1000, None])
        if rng.random() < 0.25:
            method, headers = ("DELETE", {}) if size is None else ("PUT", {"X-Size": size})
            yield Step("alone", [self._adapted(Read(method, path, headers))])
        else:
            yield Change(path, size)
            read = self._read(path)
            read.headers.update(rng.choice([{}, {"Cache-Control": "no-cache"},
                                            {"Cache-Control": "no-store"}]))
            yield Step("alone", [read])

    def _read(self, path, plain=False):
        rng = self._rng
        kind = "GET" if plain else rng.choices(["GET", "HEAD", "range"], [3, 1, 5])[0]
        read = Read("HEAD" if kind == "HEAD" else "GET", path, {})
        if kind == "range":
            read.headers["Range"] = "bytes=" + self._range(self.sizes[path])
        is_rare = kind != "range" and rng.random() < 0.2
        coding = rng.choice(_RARE_ACCEPT_ENCODINGS if is_rare else _ACCEPT_ENCODINGS)
        if coding is not None:
            read.headers["Accept-Encoding"] = coding
        if not plain and rng.random() < 0.3:
            self._add_condition(read)
        return self._adapted(read)

    def _range(self, size):
        rng, chunk = self._rng, self._chunk_bytes
        first = rng.choice([0, rng.randrange(size + 1), rng.randrange(size + 1) // chunk * chunk])
        length = rng.choice([1, 100, chunk, rng.randrange(1, size + 2)])
        single, third = f"{first}-{first + length - 1}", size // 3
        return rng.choice([single, single, single, single, f"{first}-", f"{first}-", f"-{length}",
                           f"-{length}", f"0-9,{third + 200}-{third + 299},{2 * third + 400}-",
                           f"{third + 200}-{third + 299},0-0", f"{size + 2000}-"])

    def _add_condition(self, read):
        name, value = self._rng.choice(_OTHER_VALIDATORS + 2 * _CURRENT_VALIDATORS)
        if name == "If-Range" and not read.range:
            return
        if (name, value) in _OTHER_VALIDATORS:
            read.headers[name] = value
        elif all(habit.has_steady_validators for habit in self._habits):
            read.condition = name, value

    def _adapted(self, read):
        read.headers["X-Client"] = client = f"client-{next(self._clients)}"
        for habit in self._habits:
            habit.adapt(read, random.Random(f"{type(habit).__name__} {self._seed} {client}"))
        return read
