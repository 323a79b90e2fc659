varve_library(varve_cli varve_base PkgConfig::gflags)
