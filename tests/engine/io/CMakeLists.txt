varve_test(io_test varve_io)
