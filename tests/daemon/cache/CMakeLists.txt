varve_test(cache_test varve_cache)
