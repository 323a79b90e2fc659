"""Checks an answer's bytes against the file, and says which of the file they are."""

import dataclasses
import gzip
import re
import zlib

from .files import pack


class Wrong(Exception):
    """What is wrong with an answer."""


@dataclasses.dataclass
class Extent:
    spans: list
    size: int  # Of what the spans lie in,
    is_packed: bool  # which is the file's gzip, or else the file.

    def covers(self, span):
        return any(have.start <= span.start and span.stop <= have.stop for have in self.spans)


def check_head(answer, content):
    size = len(pack(content) if _is_gzip(answer) else content)
    if answer.headers.get("Content-Length", str(size)) != str(size):
        raise Wrong(f"the length should be {size}")


def check_whole(answer, content):
    if (_unpack(answer.body) if _is_gzip(answer) else answer.body) != content:
        raise Wrong(f"the body is not the {len(content)} bytes of that version")


def check_parts(answer, content):
    """A 206 in gzip is either parts of the file's gzip, or the gzip of a part of the file."""
    parts = _parts(answer)
    spans = [span for span, _ in parts]
    if _is_gzip(answer):
        packed = pack(content)
        if _match(parts, packed):
            return Extent(spans, len(packed), is_packed=True)
        parts = [(span, _unpack(data)) for span, data in parts]
    if not _match(parts, content):
        raise Wrong("the bytes are not those that Content-Range names")
    return Extent(spans, len(content), is_packed=False)


def _is_gzip(answer):
    return answer.headers["Content-Encoding"] == "gzip"


def _unpack(data):
    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise Wrong(f"corrupt gzip: {error}") from error


def _match(parts, whole):
    return all(len(data) == len(span) and data == whole[span.start:span.stop]
               for span, data in parts)


def _span(label):
    if not (found := re.search(r"bytes (\d+)-(\d+)/", label or "")):
        raise Wrong("a part has no Content-Range")
    return range(int(found[1]), int(found[2]) + 1)


def _parts(answer):
    if answer.headers.get_content_type() != "multipart/byteranges":
        return [(_span(answer.headers["Content-Range"]), answer.body)]
    delimiter = f"\r\n--{answer.headers.get_boundary()}".encode()
    _, *parts, end = (b"\r\n" + answer.body).split(delimiter)
    if end.strip() != b"--":
        raise Wrong("the multipart body has no end")
    split = (part.partition(b"\r\n\r\n") for part in parts)
    return [(_span(head.decode()), data) for head, _, data in split]
