"""What the request headers that choose bytes mean, for the origin and the judge alike."""


def spans_of(range_header, size):
    """The satisfiable ranges, cut to `size`."""
    spans = []
    for spec in range_header.removeprefix("bytes=").split(","):
        first, last = spec.strip().split("-")
        if first:
            spans.append(range(int(first), min(int(last or size) + 1, size)))
        else:
            spans.append(range(max(size - int(last), 0), size))
    return [span for span in spans if span]


def accepts_gzip(accept_encoding):
    codings = (accept_encoding or "").lower().replace(" ", "").split(",")
    weights = dict(coding.partition(";q=")[::2] for coding in codings)
    return float(weights.get("gzip", weights.get("*", "0")) or 1) > 0
