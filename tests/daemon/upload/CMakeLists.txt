varve_test(upload_test varve_s3)
