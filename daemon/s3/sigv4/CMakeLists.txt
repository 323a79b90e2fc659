varve_library(varve_sigv4 varve_base PkgConfig::openssl)
