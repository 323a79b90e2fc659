varve_library(varve_http varve_io PkgConfig::fmt)
