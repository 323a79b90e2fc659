varve_test(guess_test varve_cache)
