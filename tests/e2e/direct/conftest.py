import pytest


@pytest.fixture
def start_with_defaults(start_varved):
    """Like start_varved, with the product's defaults. A smaller store would have smaller chunks."""
    return lambda url: start_varved(url, cache_size="2GiB", ram_size=None, hedge_budget=None)
