varve_test(base_test varve_base)
