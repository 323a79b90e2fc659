varve_test(cli_test varve_cli)
