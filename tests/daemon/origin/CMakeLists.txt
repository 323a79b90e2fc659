varve_test(origin_test varve_origin)
