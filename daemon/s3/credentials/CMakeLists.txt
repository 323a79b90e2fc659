varve_library(varve_s3_credentials varve_sigv4 PkgConfig::libcurl PkgConfig::libglog PkgConfig::pugixml)
