varve_program(floor_server main.cc PkgConfig::liburing)
