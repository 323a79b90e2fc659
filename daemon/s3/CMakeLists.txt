varve_library(varve_s3 varve_s3_access varve_cache varve_origin PkgConfig::libglog)
varve_subfolders()
