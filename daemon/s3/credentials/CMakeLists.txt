varve_library(varve_s3_credentials varve_origin varve_sigv4 PkgConfig::libglog PkgConfig::pugixml)
