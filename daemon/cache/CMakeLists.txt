varve_library(varve_cache varve_engine varve_http varve_origin PkgConfig::fmt PkgConfig::libisal)
