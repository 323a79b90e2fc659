varve_library(varve_origin varve_http PkgConfig::libcurl)
file(GLOB parts CONFIGURE_DEPENDS hedge/*.cc connections/*.cc)
target_sources(varve_origin PRIVATE ${parts})
