find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

# Builds every GoogleTest program and nothing else.
add_custom_target(unit_tests)

# A GoogleTest program in tests/bin/, from the current folder's sources and the libraries given.
function(varve_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  add_executable(${name} ${sources})
  varve_target(${name})
  # Optimising test bodies doubles the time to build them and gains nothing.
  target_compile_options(${name} PRIVATE -O0)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(${name} PRIVATE ${ARGN} varve_test_support GTest::gmock GTest::gtest_main)
  add_dependencies(unit_tests ${name})
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT "RC_PARAMS=seed=1")
endfunction()

varve_subfolders()
