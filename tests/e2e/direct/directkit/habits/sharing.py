"""Who may be given a response, and for how long."""

from ..site import Reply
from .habit import Habit


class _StatesCacheControl(Habit):
    def answer(self, request, inner):
        request.fields["Cache-Control"] = self.directives
        return inner(request)


class SaysNoStore(_StatesCacheControl):
    directives = "no-store"
    may_be_reused = may_be_stored = False


class SaysPrivate(_StatesCacheControl):
    directives = "private, max-age=3600"
    may_be_reused = may_be_stored = False


class SaysNoCache(_StatesCacheControl):
    directives = "no-cache"
    may_be_reused = False


class StatesNoLifetime(Habit):
    def answer(self, request, inner):
        del request.fields["Cache-Control"]
        return inner(request)


class SetsCookies(Habit):
    def answer(self, request, inner):
        reply = inner(request)
        reply.headers["Set-Cookie"] = f"session={request.headers.get('x-client', 'client-0')}"
        return reply


class LinksToTheForwardedHost(Habit):
    def answer(self, request, inner):
        host = request.headers.get("x-forwarded-host") or request.headers.get("forwarded")
        request.fields["Link"] = f"<http://{host or 'site.test'}/>; rel=canonical"
        return inner(request)

    def adapt(self, read, rng):
        host = f"{read.headers['X-Client']}.test"
        read.headers.update(rng.choice([{}, {"X-Forwarded-Host": host},
                                        {"Forwarded": f"host={host}"}]))


class _ChoosesByHeader(Habit):
    """Each value of `header` has a body of its own."""

    def answer(self, request, inner):
        request.select(request.headers.get(self.header.lower(), ""))
        return inner(request)

    def adapt(self, read, rng):
        read.variant = rng.choice(["", *self.values])
        if read.variant:
            read.headers[self.header] = read.variant


class VariesByLanguage(_ChoosesByHeader):
    header, values = "Accept-Language", ["de", "fr"]

    def answer(self, request, inner):
        request.vary(self.header)
        return super().answer(request, inner)


class ChoosesByCredential(_ChoosesByHeader):
    """It states a lifetime, which does not mark a response to a credential as shared."""

    values = ["alice", "bob"]

    def __init__(self, rng, chunk_bytes):
        self.header = rng.choice(["Authorization", "X-Api-Key", "X-Auth-Token", "Private-Token"])


class ChoosesByCookie(_ChoosesByHeader):
    """It states no lifetime, and has nothing for a client without a cookie."""

    header, values = "Cookie", ["user=alice", "user=bob"]

    def answer(self, request, inner):
        if request.method in ("GET", "HEAD") and "cookie" not in request.headers:
            return Reply(401, {}, b"sign in")
        request.fields.pop("Cache-Control", None)
        return super().answer(request, inner)
