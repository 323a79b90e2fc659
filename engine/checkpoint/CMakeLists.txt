varve_library(varve_checkpoint varve_log PkgConfig::rocksdb)
