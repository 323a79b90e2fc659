"""The ways in which Varve is known to do worse than the origin. The test lets just these pass."""

import re

from .habits.codings import GzipsItsParts
from .habits.limits import LinksWorkOnce
from .habits.ranges import StartsRangesEarly, StatesTooLargeATotal
from .judge import CutOff, OtherStatus, Refused


def is_known_limit(wrong, habits, read, straight, through):
    def has(kind):
        return any(isinstance(habit, kind) for habit in habits)

    content_range = straight.headers.get("Content-Range", "")
    statuses = straight.status, through.status

    # A 206 that begins elsewhere than the client asked is not relayed.
    if isinstance(wrong, OtherStatus) and statuses == (206, 502):
        return has(StartsRangesEarly)

    # A range of a body whose length the origin does not state may get the whole body.
    if isinstance(wrong, OtherStatus) and statuses == (206, 200):
        return content_range.endswith("/*") or "Content-Length" not in straight.headers

    # A link that works once is spent on a widened range whose answer is of no use.
    if isinstance(wrong, Refused) and has(LinksWorkOnce) and through.status == 403:
        is_gzipped_part = straight.status == 206 and "Content-Encoding" in straight.headers
        is_suffix_of_nothing = content_range == "bytes */0" and read.range.startswith("bytes=-")
        return has(GzipsItsParts) and is_gzipped_part or is_suffix_of_nothing

    # A wrong total that was stored with a part becomes the length of the whole.
    if isinstance(wrong, CutOff) and statuses in ((200, 200), (206, 206)):
        was_stored = re.search("fwd=partial|fwd-status=304", through.headers["Cache-Status"])
        return has(StatesTooLargeATotal) and bool(was_stored)

    return False
