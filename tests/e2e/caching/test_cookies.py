"""Who gets a cookie that the origin sets."""

import pytest
from harness import KiB, Reply, wait_until

LASTING = {"Cache-Control": "public, max-age=600", "ETag": '"v"'}
RELOAD = {"Cache-Control": "no-cache"}


@pytest.mark.parametrize("status", [200, 304])
@pytest.mark.parametrize("name", ["Set-Cookie", "set-cookie2"])
@pytest.mark.parametrize("size", [4, 200 * KiB])
def test_a_stored_lifetime_does_not_share_the_cookie_of_a_confirmation(origin, cache, status, name,
                                                                       size):
    origin.put("/a", bytes(size), LASTING)
    cache.get("/a")
    origin.script("/a", Reply(status, bytes(size), {"ETag": '"v"', name: "id=a"}))
    assert cache.get("/a", RELOAD).headers[name] == "id=a"
    other = cache.get("/a")
    assert (other.outcome, other.headers[name]) == ("hit", None)


def test_clients_that_share_a_revalidation_do_not_share_its_cookie(origin, cache):
    origin.put("/a", b"body", {**LASTING, "Age": "700"})
    cache.get("/a")
    origin.script("/a", Reply(304, headers={"Set-Cookie": "id=a"}))
    with origin.stalled("/a") as revalidation:
        leader = cache.start_get("/a")
        revalidation.wait_until_asked()
        follower = cache.start_get("/a")
        wait_until(lambda: cache.stats()["http"]["open_connections"] >= 2, "a second client")
    assert leader.finish().headers["Set-Cookie"] == "id=a"
    assert follower.finish().headers["Set-Cookie"] is None
    assert cache.restart().get("/a").headers["Set-Cookie"] is None


@pytest.mark.parametrize("credential", ["Authorization", "Cookie"])
@pytest.mark.parametrize("size", [4, 200 * KiB])
def test_a_known_clients_cookie_is_left_out_of_a_public_object(origin, cache, credential, size):
    origin.put("/a", bytes(size), {**LASTING, "Set-Cookie": "id=a"})
    assert cache.get("/a", {credential: "a"}).headers["Set-Cookie"] == "id=a"
    other = cache.get("/a")
    assert (other.outcome, other.body, other.headers["Set-Cookie"]) == ("hit", bytes(size), None)


@pytest.mark.parametrize("size", [4, 200 * KiB])
def test_a_cookie_is_never_stored_or_shared(origin, cache, size):
    origin.put("/a", bytes(size), {**LASTING, "Set-Cookie": "id=a"})
    with origin.stalled("/a", at_byte=1):
        leader = cache.start_get("/a")
        leader.read(1)
        follower = cache.start_get("/a")
        follower.read(1)
    assert leader.finish().headers["Set-Cookie"] == "id=a"
    assert follower.finish().headers["Set-Cookie"] is None
    later = cache.get("/a")
    assert (later.outcome, later.headers["Set-Cookie"]) == ("hit", None)
