varve_library(varve_io varve_base PkgConfig::libglog PkgConfig::liburing)
