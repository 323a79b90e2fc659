pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET libsystemd)
varve_library(varve_systemd varve_http PkgConfig::libsystemd)
