"""A read whose answer is late is sent a second time, where that can do no harm."""

import contextlib
import threading

import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from harness import Reply, Varved, run, wait_until
from harness.util import DEADLINE_S
from harness.varved import AWS_KEYS

# For tests that wait for a timeout.
IMPATIENT = {"origin_timeout": "2s", "origin_retries": 0}

# The origin has a thread for each connection.
connection = threading.local()


def answer_and_mark_connection(_):
    connection.is_warm = True
    return Reply(200, b"warm")


@contextlib.contextmanager
def original_held(origin, target, hedge_step):
    """Holds the copy that comes on the warm connection, even if the origin sees it second."""
    arrived, released = threading.Event(), threading.Event()

    def step(request):
        if getattr(connection, "is_warm", False):
            arrived.set()
            released.wait(DEADLINE_S)
            return origin.site.answer(request)
        arrived.wait(DEADLINE_S)
        return hedge_step(request)

    origin.route(target, step)
    try:
        yield
    finally:
        released.set()


def origin_stat(cache, name):
    return cache.stats()["origin"][name]


@pytest.fixture
def start_warm(origin, start_cache):
    """Gives a varved that has a latency estimate and has not hedged.

    At 5%, the next read is the first that the budget allows to be hedged.
    """
    def start(**flags):
        cache = start_cache(**{"hedge_budget": "5%", **flags})
        for number in range(19):
            origin.route(f"/bucket/warm{number}", answer_and_mark_connection)
            assert cache.get(f"/bucket/warm{number}").status == 200
        origin.put("/bucket/a", b"hello")
        return cache

    return start


def assert_is_not_hedged(origin, cache, method="GET", headers=None, body=None):
    """The request stalls until it times out, which is long after a hedge would have gone."""
    hedges = origin_stat(cache, "hedges")
    with origin.stalled("/bucket/stalled", method=method, limit=1):
        assert cache.request(method, "/bucket/stalled", headers, body).status == 504
    assert len(origin.requests("/bucket/stalled")) == 1
    assert origin_stat(cache, "hedges") == hedges


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_the_second_copy_of_a_stalled_read_wins(origin, start_warm, method):
    cache = start_warm()
    with original_held(origin, "/bucket/a", origin.site.answer):
        response = cache.request(method, "/bucket/a")
        assert (response.status, response.body) == (200, b"hello" if method == "GET" else b"")
        wait_until(lambda: origin_stat(cache, "open_requests") == 0, "the loser to be cancelled")
    assert len(origin.requests("/bucket/a")) == 2
    assert [origin_stat(cache, name) for name in ("hedges", "hedge_wins", "errors")] == [1, 1, 0]


def test_a_budget_of_0_turns_hedging_off(origin, start_warm):
    assert_is_not_hedged(origin, start_warm(hedge_budget=0, **IMPATIENT))


def test_a_spent_budget_allows_no_hedge(origin, start_warm):
    cache = start_warm(**IMPATIENT)
    with original_held(origin, "/bucket/a", origin.site.answer):
        assert cache.get("/bucket/a").status == 200
    assert_is_not_hedged(origin, cache)


@pytest.mark.parametrize("method, headers, body", [
    ("PUT", None, b"new"),
    ("DELETE", None, None),
    ("GET", {"Cookie": "user=alice"}, None),
    ("GET", {"X-Api-Key": "alice"}, None),
])
def test_a_request_that_may_have_effects_is_never_hedged(origin, start_warm, method, headers, body):
    cache = start_warm(hedge_budget="100%", **IMPATIENT)
    assert_is_not_hedged(origin, cache, method, headers, body)


@pytest.mark.parametrize("status", [429, 503])
def test_throttling_stops_hedging(origin, start_warm, status):
    cache = start_warm(hedge_budget="100%", **IMPATIENT)
    origin.route("/bucket/busy", Reply(status, headers={"Retry-After": 600}))
    assert cache.get("/bucket/busy").status == status
    assert_is_not_hedged(origin, cache)


@pytest.mark.parametrize("refusal", [Reply(403), Reply(302, headers={"Location": "/used"}), None])
def test_a_link_that_works_once_is_answered_by_the_first_copy(origin, start_warm, refusal):
    cache = start_warm()
    with original_held(origin, "/bucket/a", lambda _: refusal):
        reader = cache.start_get("/bucket/a")
        wait_until(lambda: len(origin.requests("/bucket/a")) == 2, "the hedge")
        wait_until(lambda: origin_stat(cache, "open_requests") == 1, "the hedge to be refused")
    assert reader.finish().body == b"hello"
    assert origin_stat(cache, "hedge_wins") == 0


def test_a_request_that_a_hedge_crowds_out_is_sent_again(origin, start_warm):
    cache = start_warm(origin_retries=0)
    origin.put("/bucket/b", b"world")
    origin.script("/bucket/b", Reply(429))
    with origin.stalled("/bucket/a") as stall:
        reader = cache.start_get("/bucket/a")
        stall.wait_until_asked(2)
        assert cache.get("/bucket/b").body == b"world"
    assert reader.finish().body == b"hello"


def test_a_stop_ends_both_copies(origin, start_warm):
    cache = start_warm(shutdown_timeout="100ms")
    with origin.stalled("/bucket/a") as stall:
        reader = cache.start_get("/bucket/a")
        stall.wait_until_asked(2)
        assert cache.stop() == 0
        reader.close()


def is_signed(request):
    """Checks the signature with botocore."""
    fields = dict(part.strip().split("=") for part in
                  request.headers["Authorization"].split(" ", 1)[1].split(","))
    headers = {name: request.headers[name] for name in fields["SignedHeaders"].split(";")}
    copy = AWSRequest(request.method, f"http://{headers['host']}{request.target}", headers)
    copy.context["timestamp"] = headers["x-amz-date"]
    region = fields["Credential"].split("/")[2]
    auth = S3SigV4Auth(Credentials(*AWS_KEYS.values()), "s3", region)
    text = auth.string_to_sign(copy, auth.canonical_request(copy))
    return auth.signature(text, copy) == fields["Signature"]


def test_both_copies_of_an_s3_read_are_signed(origin, start_warm):
    cache = start_warm(origin_type="s3", env=AWS_KEYS, public_read="bucket/")
    with original_held(origin, "/bucket/a", origin.site.answer):
        assert cache.get("/bucket/a").body == b"hello"
    assert [is_signed(request) for request in origin.requests("/bucket/a")] == [True, True]


def test_an_object_stores_404_ends_the_race(origin, start_warm):
    cache = start_warm(origin_type="s3", env=AWS_KEYS, public_read="bucket/")
    with original_held(origin, "/bucket/absent", origin.site.answer):
        assert cache.get("/bucket/absent").status == 404
        assert cache.stats()["origin"]["hedge_wins"] == 1


@pytest.mark.parametrize("budget", ["", "many", "-1%", "101%"])
def test_a_bad_budget_is_refused(origin, tmp_path, budget):
    result = run(*Varved(tmp_path, origin.url, hedge_budget=budget).command())
    assert result.returncode == 1
    assert f'--hedge_budget: "{budget}" is not a share from 0 to 100%' in result.stderr
