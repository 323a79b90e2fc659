varve_test(crash_test varve_store)
# The simulation runs thousands of lives, so unlike other tests it is worth optimising.
target_compile_options(crash_test PRIVATE -O1)
