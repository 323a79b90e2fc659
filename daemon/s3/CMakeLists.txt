varve_library(varve_s3 varve_s3_access varve_cache varve_origin PkgConfig::libglog)
target_compile_definitions(varve_s3 PRIVATE VARVE_VERSION="${PROJECT_VERSION}")
varve_subfolders()
