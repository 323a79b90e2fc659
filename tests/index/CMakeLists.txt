varve_test(index_test varve_index)
