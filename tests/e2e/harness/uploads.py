"""What the tests of kept uploads share."""

from .site import Reply


def confirm_puts(origin, target, headers=None):
    """Has the origin answer each PUT with the new object's ETag, and serve it with `headers`."""
    def step(request):
        if request.method != "PUT":
            return origin.site.answer(request)
        origin.put(target, request.body, headers)
        return Reply(200, headers={"ETag": origin.site.objects[target].headers["ETag"]})
    origin.route(target, step)


def methods_of(origin, target):
    return [request.method for request in origin.requests(target)]


def upload_bytes(varved):
    """The bytes of uploads that were kept, used and wasted."""
    guesses = varved.stats()["guesses"]
    return tuple(guesses[f"upload_{name}_bytes"] for name in ("fetched", "used", "wasted"))
