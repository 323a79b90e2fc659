varve_library(varve_digest varve_base PkgConfig::openssl)
