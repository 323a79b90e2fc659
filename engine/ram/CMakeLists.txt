varve_library(varve_ram varve_log)
