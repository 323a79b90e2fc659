"""What origins make of Range."""

from ..site import refusal
from .habit import Habit


class IgnoresRanges(Habit):
    def answer(self, request, inner):
        request.headers.pop("range", None)
        return inner(request)


class IgnoresSeveralRanges(Habit):
    def answer(self, request, inner):
        if "," in request.headers.get("range", ""):
            del request.headers["range"]
        return inner(request)


class _RefusesRanges(Habit):
    def answer(self, request, inner):
        return refusal(self.status) if "range" in request.headers else inner(request)


class Says400ToRanges(_RefusesRanges):
    status = 400


class Says403ToRanges(_RefusesRanges):
    status = 403


class Says416ToRanges(_RefusesRanges):
    status = 416


class Says500ToRanges(_RefusesRanges):
    status = 500


class Says501ToRanges(_RefusesRanges):
    status = 501


class RefusesRangesPastTheEnd(Habit):
    """Says 416 where it should cut the range to the file's size."""

    needs_file = True

    def answer(self, request, inner):
        first, _, last = request.headers.get("range", "").removeprefix("bytes=").partition("-")
        if first and last.isdigit() and int(last) >= len(request.content):
            return refusal(416, {"Content-Range": f"bytes */{len(request.content)}"})
        return inner(request)


class _SendsAnotherRange(Habit):
    """Content-Range truly describes the bytes, which are not quite those asked for."""

    needs_file = True

    def answer(self, request, inner):
        if len(spans := request.spans() or []) == 1:
            first, last = self.instead(spans[0].start, spans[0].stop - 1)
            request.headers["range"] = f"bytes={first}-{last}"
        return inner(request)


class CapsRanges(_SendsAnotherRange):
    def __init__(self, rng, chunk_bytes):
        self.cap_bytes = rng.choice([chunk_bytes // 2, chunk_bytes, chunk_bytes * 3 // 2 + 1])

    def instead(self, first, last):
        return first, min(last, first + self.cap_bytes - 1)


class StartsRangesEarly(_SendsAnotherRange):
    def __init__(self, rng, chunk_bytes):
        self.by_bytes = rng.choice([1, 1000])

    def instead(self, first, last):
        return max(first - self.by_bytes, 0), last


class EndsRangesElsewhere(_SendsAnotherRange):
    def __init__(self, rng, chunk_bytes):
        self.by_bytes = rng.choice([-1, 1, 1000, 1 << 30])

    def instead(self, first, last):
        return first, max(last + self.by_bytes, first)


class _MisstatesTotal(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        if reply.status == 206 and "Content-Range" in reply.headers:
            span, total = reply.headers["Content-Range"].split("/")
            last = int(span.split("-")[1])
            reply.headers["Content-Range"] = f"{span}/{self.total(last, int(total))}"
        return reply


class StatesNoTotal(_MisstatesTotal):
    def total(self, last, size):
        return "*"


class StatesTooLargeATotal(_MisstatesTotal):
    def total(self, last, size):
        return size + 1


class StatesTheRangesEndAsTotal(_MisstatesTotal):
    def total(self, last, size):
        return last + 1


class PrefersXMsRange(Habit):
    """As Azure Blob Storage does."""

    def answer(self, request, inner):
        if "x-ms-range" in request.headers:
            request.headers["range"] = request.headers["x-ms-range"]
        return inner(request)

    def adapt(self, read, rng):
        if "," not in read.headers.get("Range", ",") and rng.random() < 0.7:
            read.headers["x-ms-range"] = read.headers.pop("Range")
