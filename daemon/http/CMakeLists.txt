# Debian 12 has llhttp only as the C sources that node-llhttp installs.
pkg_check_modules(libllhttp QUIET IMPORTED_TARGET libllhttp)
if(libllhttp_FOUND)
  add_library(varve_llhttp INTERFACE)
  target_link_libraries(varve_llhttp INTERFACE PkgConfig::libllhttp)
else()
  find_path(LLHTTP_SOURCES llhttp.c PATHS /usr/share/llhttp REQUIRED)
  find_path(LLHTTP_HEADERS llhttp.h PATHS /usr/share/include/llhttp REQUIRED)
  add_library(varve_llhttp STATIC ${LLHTTP_SOURCES}/api.c ${LLHTTP_SOURCES}/http.c
                                  ${LLHTTP_SOURCES}/llhttp.c)
  target_include_directories(varve_llhttp SYSTEM PUBLIC ${LLHTTP_HEADERS})
  target_compile_definitions(varve_llhttp PUBLIC LLHTTP_STRICT_MODE=1)
endif()

varve_library(varve_http varve_io varve_llhttp PkgConfig::fmt PkgConfig::libglog
              PkgConfig::libnghttp2 PkgConfig::openssl)
file(GLOB parts CONFIGURE_DEPENDS http1/*.cc http2/*.cc transport/*.cc)
target_sources(varve_http PRIVATE ${parts})
