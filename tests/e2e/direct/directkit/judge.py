"""Decides whether an answer through Varve is as good as the one straight from the origin."""

import collections
import re

from . import bodies
from .bodies import Wrong
from .fields import accepts_gzip, spans_of


class CutOff(Wrong):
    pass


class Refused(Wrong):
    pass


class OtherStatus(Wrong):
    """Raised only once the answer's bytes and version have been found right."""


class Judge:
    """Is given the answers in the order in which clients got them. Its checks raise Wrong."""

    def __init__(self, files, habits, straight_url, through_url):
        self._files = files
        self._urls = straight_url, through_url
        self._may_be_reused = all(habit.may_be_reused for habit in habits)
        self._may_be_stored = all(habit.may_be_stored for habit in habits)
        # The newest version that Varve has shown, by _key; and by target, for all its variants.
        self._shown = collections.defaultdict(int)

    def check(self, read, straight, through):
        if straight.cut:
            raise AssertionError(f"the test's own origin broke off: {read}: {straight.cut}")
        _check_privacy(read, through)
        if "X-Refused" in straight.headers and (through.cut or through.status >= 400):
            return
        if through.cut:
            raise CutOff(f"cut off: {through.cut}")
        if "X-Refused" in through.headers:
            raise Refused("refused")
        if "Location" in straight.headers:
            return self._check_redirect(straight, through)
        oldest = self._oldest_allowed(read, straight)
        if through.version is not None and through.version < oldest:
            raise Wrong(f"older than version {oldest}")
        extent = self._check_bytes(read, through)
        if through.version not in (None, straight.version):
            return  # A fresh copy of an earlier version, for which nothing else compares.
        if through.status == 416 and oldest < straight.version:
            return  # It does not say which version it speaks of.
        if "X-Refused" not in straight.headers:
            self._check_status(read, straight, through, extent)
            self._check_headers(read, straight, through)

    def remember(self, read, straight, through):
        """Varve has now shown this answer, and must not go back behind it."""
        if through.version is not None and "X-Refused" not in through.headers:
            if through.status in (204, 404):
                self._shown[read.target] = max(self._shown[read.target], through.version)
            elif through.status in (200, 206, 304):
                key = _key(read, straight)
                self._shown[key] = max(self._shown[key], through.version)

    def _oldest_allowed(self, read, straight):
        names_version = read.condition and read.condition[0] == "If-Match" in read.headers
        if names_version or read.headers.get("Cache-Control") == "no-cache" \
                or not self._may_be_reused:
            return straight.version
        return max(self._shown[read.target], self._shown[_key(read, straight)])

    def _check_bytes(self, read, answer):
        """Gives the extent of a 206."""
        if answer.status not in (200, 206):
            return None
        if answer.version is None:
            raise Wrong("the origin's headers are missing")
        content = self._files.content(read.path, answer.version, read.variant)
        if content is None:
            raise Wrong("that version has no body")
        if read.method == "HEAD":
            return bodies.check_head(answer, content)
        if answer.status == 200:
            return bodies.check_whole(answer, content)
        if not read.range:
            raise Wrong("a part that was not asked for")
        return bodies.check_parts(answer, content)

    def _check_status(self, read, straight, through, extent):
        if straight.status == through.status == 206:
            _check_coverage(read, self._check_bytes(read, straight), extent)
        elif straight.status != through.status \
                and not self._does_what_origin_ignored(read, straight, through, extent):
            raise OtherStatus("another status")

    def _does_what_origin_ignored(self, read, straight, through, extent):
        """Varve may honour a range or a condition that the origin took no notice of."""
        if straight.status not in (200, 206, 416):
            return False
        if through.status == 412:
            return read.headers.get("If-Match") == '"other"'
        if through.status == 304:
            return read.condition and read.condition[0] in ("If-None-Match", "If-Modified-Since")
        if read.headers.get("If-Range") == '"other"':
            return through.status == 200
        if straight.headers["Content-Range"] == "bytes */0":
            return through.status == 200  # Servers differ on a range of an empty file.
        if straight.status != 200 or not read.range:
            return False
        if through.status == 416:
            return not spans_of(read.range, len(straight.body))
        return extent and all(map(extent.covers, spans_of(read.range, extent.size)))

    def _check_redirect(self, *answers):
        straight, through = ((answer.status, answer.headers.get("Location", "").removeprefix(url))
                             for answer, url in zip(answers, self._urls))
        if straight != through:
            raise Wrong("not the same redirect")

    def _check_headers(self, read, straight, through):
        if through.status in (200, 206) and through.headers["Content-Encoding"] \
                and not straight.headers["Content-Encoding"] \
                and not accepts_gzip(read.headers.get("Accept-Encoding")):
            raise Wrong("a coding that the client does not accept")
        if not self._may_be_stored and straight.status == through.status == 200:
            if straight.headers["Set-Cookie"] != through.headers["Set-Cookie"]:
                raise Wrong("the client's cookie is lost")
            if straight.interim and not through.interim:
                raise Wrong("the interim response is lost")


def _key(read, straight):
    """Varve cannot tell from one variant's validator whether another variant is older."""
    varies = "Accept-Encoding" in straight.headers.get("Vary", "")
    return read.target, read.variant, varies and read.headers.get("Accept-Encoding")


def _check_privacy(read, answer):
    others = set(re.findall(r"client-\d+", str(answer.headers))) - {read.headers["X-Client"]}
    if others:
        raise Wrong(f"a header that was meant for {others.pop()}")


def _check_coverage(read, straight, through):
    """Every byte that was asked for and came straight has come through."""
    if straight.is_packed != through.is_packed:
        raise Wrong("a part of another representation")
    for asked in spans_of(read.range, straight.size):
        for got in straight.spans:
            both = range(max(asked.start, got.start), min(asked.stop, got.stop))
            if both and not through.covers(both):
                raise Wrong(f"bytes {both.start}-{both.stop - 1} are not all there")
    starts = [[span.start for span in spans]
              for spans in (spans_of(read.range, straight.size), straight.spans, through.spans)]
    if len(starts[0]) == 1 and starts[2] not in starts[:2]:
        raise Wrong("the part starts elsewhere")
