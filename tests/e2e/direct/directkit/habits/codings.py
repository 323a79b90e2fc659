"""How origins compress."""

from ..fields import accepts_gzip
from ..files import pack
from .habit import Habit


class _Negotiates(Habit):
    needs_file = True

    def answer(self, request, inner):
        request.vary("Accept-Encoding")
        if not accepts_gzip(request.headers.get("accept-encoding")):
            return inner(request)
        request.fields["Content-Encoding"] = "gzip"
        return self.answer_with_gzip(request, inner)


class GzipsItsParts(_Negotiates):
    """Middleware that compresses whatever the server behind it sends, a 206 included."""

    def answer_with_gzip(self, request, inner):
        if "," in request.headers.get("range", ""):
            del request.headers["range"]
        reply = inner(request)
        if reply.status in (200, 206):
            reply.body, reply.framing = pack(reply.body), "chunked"
        return reply


class GzipsAsItSends(_Negotiates):
    """As nginx does: the ETag turns weak, and ranges are ignored."""

    def answer_with_gzip(self, request, inner):
        request.headers.pop("range", None)
        request.content = pack(request.content)
        request.etag = request.etag and "W/" + request.etag.removeprefix("W/")
        reply = inner(request)
        reply.framing = "chunked"
        return reply


class KeepsGzippedCopies(_Negotiates):
    def answer_with_gzip(self, request, inner):
        request.content = pack(request.content)
        request.etag = request.etag and request.etag[:-1] + '-gzip"'
        return inner(request)


class KeepsOnlyGzip(Habit):
    """As an object store does with what was uploaded that way."""

    needs_file = True

    def answer(self, request, inner):
        request.content = pack(request.content)
        request.fields["Content-Encoding"] = "gzip"
        return inner(request)
