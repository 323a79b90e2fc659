class Habit:
    """One way in which an origin differs from an ordinary file server.

    `answer` wraps the server as middleware does, and is called under the site's lock. Public
    attributes of an instance are its drawn parameters, and appear in the report of a failure.
    """

    needs_file = False  # It has no say in requests for a file that is not there.
    counts_requests = False
    has_steady_validators = True  # One version has one ETag and one Last-Modified.
    may_be_reused = True  # A cache may answer without asking the origin.
    may_be_stored = True
    most_connections = 8  # What a client that knows this origin would open at once.

    def __init__(self, rng, chunk_bytes):
        """Draws the parameters."""

    def answer(self, request, inner):
        return inner(request)

    def adapt(self, read, rng):
        """Changes a client's request to one that this origin's clients would send."""

    def __repr__(self):
        drawn = (f"{name}={v!r}" for name, v in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(drawn)})"
