varve_library(varve_admin varve_http)
