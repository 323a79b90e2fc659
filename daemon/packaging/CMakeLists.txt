# What `cmake --install` and `cpack` install. The component "daemon" is the Debian package varve,
# and "engine" is libvarve-dev.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

find_program(AWK awk REQUIRED)
function(varve_install_program name section)
  set(page ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section})
  set(script ${CMAKE_CURRENT_SOURCE_DIR}/man_page.awk)
  add_custom_command(
    OUTPUT ${page}.gz
    COMMAND ${name} --help > ${page}.txt
    COMMAND ${AWK} -v program=${name} -v section=${section} -v version=${PROJECT_VERSION} -f
            ${script} ${page}.txt > ${page}
    COMMAND gzip -9nf ${page}
    DEPENDS ${name} ${script}
    VERBATIM)
  add_custom_target(${name}_man ALL DEPENDS ${page}.gz)
  add_dependencies(installables ${name}_man)
  install(TARGETS ${name})
  install(FILES ${page}.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endfunction()

# The copyright file, and the notices of the Debian packages whose code is compiled in.
function(varve_install_copyright folder)
  install(FILES copyright DESTINATION ${folder})
  foreach(package ${ARGN})
    install(FILES /usr/share/doc/${package}/copyright DESTINATION ${folder}/notices
            RENAME ${package} OPTIONAL)
  endforeach()
endfunction()

# Builds all that is installed, and no test.
add_custom_target(installables)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME daemon)
varve_install_program(varved 8)
varve_install_program(varvectl 1)
varve_install_program(varve-replay 1)
varve_install_program(varve-sim 1)

install(FILES systemd/varved.socket systemd/varved-admin.socket
        DESTINATION lib/systemd/system)
install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME varve.conf)
install(DIRECTORY haproxy prometheus DESTINATION ${CMAKE_INSTALL_DATADIR}/varve
        PATTERN "*.test.yml" EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR})
varve_install_copyright(${CMAKE_INSTALL_DOCDIR} libxxhash-dev nlohmann-json3-dev node-llhttp)
install(FILES varved.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/varve)
install(CODE "set(VARVE_TEMPLATES \"${CMAKE_CURRENT_SOURCE_DIR}\")
              set(VARVE_SCRATCH \"${CMAKE_CURRENT_BINARY_DIR}\")
              set(VARVE_BINDIR \"${CMAKE_INSTALL_BINDIR}\")")
install(SCRIPT install_settings.cmake)

include(engine_package.cmake)

set(CPACK_GENERATOR DEB)
# So that install_settings.cmake sees the real prefix, and not the folder that is packed.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The Varve project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "edge cache in front of object storage")
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_DAEMON_PACKAGE_NAME varve)
set(CPACK_DEBIAN_DAEMON_PACKAGE_SECTION web)
set(CPACK_DEBIAN_DAEMON_DESCRIPTION "The daemon, varvectl, a load generator and a simulator.")
set(CPACK_DEBIAN_DAEMON_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_DAEMON_PACKAGE_DEPENDS "ca-certificates, systemd (>= 251)")
set(CPACK_DEBIAN_DAEMON_PACKAGE_SUGGESTS "gnuplot-nox, haproxy, logrotate")
file(GLOB CPACK_DEBIAN_DAEMON_PACKAGE_CONTROL_EXTRA debian/*)

set(CPACK_DEBIAN_ENGINE_PACKAGE_NAME libvarve-dev)
set(CPACK_DEBIAN_ENGINE_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_ENGINE_DESCRIPTION "The storage engine, as static libraries and a CMake package.")
set(CPACK_DEBIAN_ENGINE_PACKAGE_DEPENDS
    "libfmt-dev, libgoogle-glog-dev, libisal-dev, librocksdb-dev, liburing-dev, pkgconf")
include(CPack)
