varve_library(varve_plot varve_base)
