varve_subfolders()
varve_library(varve_engine varve_drives)
