varve_test(web_test varve_web)
