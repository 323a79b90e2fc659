varve_library(varve_index_table Threads::Threads)
