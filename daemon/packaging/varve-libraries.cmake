# Defines the target PkgConfig::MODULE for each pkg-config module that follows. The build and the
# installed engine package both use it.
macro(varve_find_libraries)
  foreach(varve_module ${ARGN})
    if(varve_module STREQUAL "libglog")
      varve_find_glog()
    else()
      pkg_check_modules(${varve_module} REQUIRED QUIET IMPORTED_TARGET ${varve_module})
    endif()
  endforeach()
  # RocksDB's pkg-config file asks for the C++ standard that it was built with.
  set_property(TARGET PkgConfig::rocksdb PROPERTY INTERFACE_COMPILE_OPTIONS "")
endmacro()

# glog 0.7 may come with only a CMake package, which glog_DIR can name.
macro(varve_find_glog)
  if(NOT glog_DIR)
    pkg_check_modules(libglog QUIET IMPORTED_TARGET libglog)
  endif()
  if(NOT TARGET PkgConfig::libglog)
    find_package(glog CONFIG REQUIRED)
    add_library(PkgConfig::libglog INTERFACE IMPORTED)
    target_link_libraries(PkgConfig::libglog INTERFACE glog::glog)
  elseif(libglog_VERSION VERSION_GREATER_EQUAL 0.7)
    # Its headers refuse to compile without this.
    target_compile_definitions(PkgConfig::libglog INTERFACE GLOG_USE_GLOG_EXPORT)
  endif()
endmacro()
