"""Stores that earlier releases wrote. Every build must serve them whole."""

import runpy
import socket
import tarfile

import pytest
from harness import KiB, Origin
from harness.util import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
MADE = runpy.run_path(FIXTURES / "make_store.py")


@pytest.fixture
def dead_origin():
    """Holds the port of the origin that filled the stores, and refuses every connection."""
    with socket.socket() as port:
        port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        port.bind(("127.0.0.1", MADE["ORIGIN_PORT"]))
        yield f"http://127.0.0.1:{MADE['ORIGIN_PORT']}"


def serves_whole(cache):
    for folder, objects in MADE["OBJECTS"].items():
        for target, body in objects.items():
            response = cache.get(target)
            assert (response.outcome, response.body == body) == ("hit", True), target
            assert response.headers["Content-Type"] == "text/plain"
            assert response.headers["Cache-Control"] == f"max-age={2 ** 31}"
        part = cache.get_range(f"{folder}/chunked", "100000-199999")
        assert part.body == objects[f"{folder}/chunked"][100_000:200_000]
        for language in MADE["LANGUAGES"]:
            response = cache.get(f"{folder}/varies", {"Accept-Language": language})
            assert (response.outcome, response.body) == ("hit", language.encode())
        for name in MADE["GONE"]:
            assert cache.get(f"{folder}/{name}").status == 502
    assert cache.stats()["engine"]["checksum_failures"] == 0


def test_version_1_is_served_whole_with_the_origin_down(dead_origin, start_varved, tmp_path):
    with tarfile.open(FIXTURES / "store-v1.tar.xz") as archive:
        archive.extractall(tmp_path)
    cache = start_varved(dead_origin, cache_dir=tmp_path / "store", origin_retries=0)
    serves_whole(cache)
    serves_whole(cache.restart(cache_size="128MiB"))


def test_a_partly_stored_object_of_version_1_is_completed(start_varved, tmp_path):
    with tarfile.open(FIXTURES / "store-v1-partial.tar.xz") as archive:
        archive.extractall(tmp_path)
    origin, body = Origin(), MADE["PARTIAL"]
    origin.port = MADE["ORIGIN_PORT"]
    origin.put("/partial", body, MADE["PARTIAL_HEADERS"])
    with origin:
        cache = start_varved(origin.url, cache_dir=tmp_path / "store", block_size="4KiB")
        for first, outcome in (50_000, "hit"), (200_000, "partial"):
            response = cache.get_range("/partial", f"{first}-{first + 99}")
            assert (response.outcome, response.body) == (outcome, body[first:first + 100])
        assert origin.bytes_sent() == 4 * KiB
        for outcome in "partial", "hit":
            response = cache.get("/partial")
            assert (response.outcome, response.body) == (outcome, body)
        assert origin.bytes_sent() == 4 * KiB + len(body) - 64 * KiB
