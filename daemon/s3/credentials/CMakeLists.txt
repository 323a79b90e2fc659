varve_library(varve_s3_credentials varve_origin varve_sigv4 PkgConfig::libglog PkgConfig::pugixml)
target_compile_definitions(varve_s3_credentials PRIVATE VARVE_VERSION="${PROJECT_VERSION}")
