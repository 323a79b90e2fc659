varve_library(varve_trace varve_base PkgConfig::gflags PkgConfig::libxxhash PkgConfig::libzstd
              PkgConfig::zlib)
