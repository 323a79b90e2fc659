varve_library(varve_cache varve_engine varve_http varve_origin PkgConfig::fmt PkgConfig::libisal)

# Each folder is one batch of this library.
set_target_properties(varve_cache PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(folder . rules guess objects read fill write upload)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  target_sources(varve_cache PRIVATE ${sources})
  string(MAKE_C_IDENTIFIER ${folder} group)
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endforeach()
