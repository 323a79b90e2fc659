varve_program(store_bench main.cc varve_engine)
