varve_library(varve_ctl varve_admin varve_engine varve_origin varve_s3_credentials varve_trace)
varve_program(varvectl main.cc varve_ctl)
