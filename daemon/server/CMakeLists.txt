varve_library(varve_server varve_admin varve_cache varve_engine varve_heap varve_origin varve_peers
              varve_policy_flags varve_s3 varve_systemd varve_web PkgConfig::gflags)
file(GLOB flags CONFIGURE_DEPENDS flags/*.cc)
target_sources(varve_server PRIVATE ${flags})
varve_program(varved main.cc varve_server)
