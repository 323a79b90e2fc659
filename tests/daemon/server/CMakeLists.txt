varve_test(server_test varve_server)
