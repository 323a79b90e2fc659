find_package(benchmark REQUIRED)
varve_program(engine_bench main.cc varve_engine varve_test_support benchmark::benchmark_main)
