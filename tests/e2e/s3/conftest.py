"""Fixtures for the S3 tests. The pieces are in s3kit/."""

import pytest
from s3kit import OWNER, Ceph, SignedClient, is_signed_by


@pytest.fixture(scope="session")
def ceph(tmp_path_factory):
    with Ceph(tmp_path_factory.mktemp("ceph")) as server:
        yield server


@pytest.fixture
def bucket(ceph):
    return ceph.new_bucket()


@pytest.fixture
def start_s3(start_varved):
    """start_s3(origin_url, ...) gives a client that signs as the owner; .varved is its server."""
    started = []

    def start(origin_url, env=None, **flags):
        env = OWNER.environment() if env is None else env
        varved = start_varved(origin_url, env=env, origin_type="s3", **flags)
        client = SignedClient(varved.port)
        client.varved = varved
        started.append(varved)
        return client

    yield start
    # Every secret and session token in these tests has one of these in it.
    for varved in started:
        assert "-secret" not in varved.log() and "-token" not in varved.log()


@pytest.fixture
def s3(ceph, start_s3):
    """A cache in front of Ceph."""
    return start_s3(ceph.url)


@pytest.fixture
def start_scripted(origin, start_s3):
    """A cache in front of the scriptable origin, for faults that Ceph cannot be made to have."""
    yield lambda url=None, **flags: start_s3(url or origin.url, **flags)
    origin.release_all()
    assert all(is_signed_by(request, OWNER) for request in origin.requests())


@pytest.fixture
def scripted(start_scripted):
    return start_scripted()


@pytest.fixture(params=["cold", "warm"])
def prime(request):
    """prime(client, target) gets the object into the cache in the warm run of a test."""
    def fetch(client, target, headers=None):
        if fetch.warm:
            assert client.get(target, headers).status in (200, 206)
            client.varved.wait_until_written()

    fetch.warm = request.param == "warm"
    return fetch
