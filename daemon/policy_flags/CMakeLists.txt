varve_library(varve_policy_flags varve_index varve_base PkgConfig::gflags)
