varve_library(varve_base PkgConfig::fmt Threads::Threads)
