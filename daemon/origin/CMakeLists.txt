varve_library(varve_origin varve_http PkgConfig::libcurl)
