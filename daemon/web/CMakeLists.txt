varve_library(varve_web varve_cache)
