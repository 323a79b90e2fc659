varve_library(varve_replay varve_admin varve_cache varve_engine varve_http varve_origin varve_plot
              varve_policy_flags varve_sigv4 varve_trace PkgConfig::libisal PkgConfig::openssl)
# The subfolders are too small to be worth a library each.
file(GLOB parts CONFIGURE_DEPENDS */*.cc)
target_sources(varve_replay PRIVATE ${parts})

varve_program(varve-replay main.cc varve_replay)
