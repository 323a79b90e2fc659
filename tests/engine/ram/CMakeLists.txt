varve_test(ram_test varve_ram)
