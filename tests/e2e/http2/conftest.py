"""Fixtures for the tests of HTTP/2."""

import contextlib

import pytest
from harness.certificates import Certificate
from harness.http2 import Http2Client


@pytest.fixture
def certificate(tmp_path):
    return Certificate(tmp_path, "cache")


@pytest.fixture
def start_secure(start_cache, certificate):
    """Like start_cache, over TLS. The result's http2() gives a new Http2Client."""
    with contextlib.ExitStack() as clients:
        def start(**flags):
            cache = start_cache(tls_cert=certificate.cert, tls_key=certificate.key, **flags)
            cache.tls = certificate.for_client()
            cache.http2 = lambda **options: clients.enter_context(
                Http2Client(cache.port, certificate.for_client(), **options))
            return cache

        yield start


@pytest.fixture
def secure(start_secure):
    return start_secure()
