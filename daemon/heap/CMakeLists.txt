# Linking this library replaces malloc in the whole program, so the engine does not. The sanitizers
# bring a malloc of their own.
varve_library(varve_heap varve_engine)
if(VARVE_TCMALLOC AND NOT VARVE_SANITIZE)
  pkg_check_modules(libtcmalloc_minimal REQUIRED IMPORTED_TARGET libtcmalloc_minimal)
  target_link_libraries(varve_heap PUBLIC PkgConfig::libtcmalloc_minimal)
  target_compile_definitions(varve_heap PUBLIC VARVE_TCMALLOC)
endif()
