varve_library(varve_trace varve_cli PkgConfig::libxxhash PkgConfig::libzstd
              PkgConfig::zlib)
