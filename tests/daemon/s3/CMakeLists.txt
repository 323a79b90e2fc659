varve_test(s3_test varve_s3)
