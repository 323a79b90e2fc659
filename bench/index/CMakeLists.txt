# Opt-in: cmake --build build --target index_bench
find_package(benchmark QUIET)
if(benchmark_FOUND)
  varve_program(index_bench index_bench.cc varve_index benchmark::benchmark_main)
  set_target_properties(index_bench PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
