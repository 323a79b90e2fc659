import pytest
from harness.varved import AWS_KEYS


@pytest.fixture(params=["http", "s3"])
def start_either(request, start_cache):
    """Like start_cache, with chunks of 1 MiB, once as for a web server and once as for S3."""
    s3 = {"origin_type": "s3", "env": AWS_KEYS, "public_read": "*"} if request.param == "s3" else {}
    return lambda **flags: start_cache(**{"cache_size": "2GiB", **s3, **flags})
