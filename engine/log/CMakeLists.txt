varve_library(varve_log varve_index varve_io PkgConfig::libglog PkgConfig::libisal)
