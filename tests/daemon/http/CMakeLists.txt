varve_test(http_test varve_http)
