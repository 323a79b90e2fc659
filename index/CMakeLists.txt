varve_subfolders()
varve_library(varve_index varve_index_table)
