# The engine as a CMake package: find_package(varve) gives the target varve::engine.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME engine)

# Follows varve_engine's links, so that a new library or dependency needs no line here.
set(libraries varve_engine)
set(VARVE_MODULES)
set(unvisited varve_engine)
while(unvisited)
  list(POP_FRONT unvisited library)
  get_target_property(links ${library} INTERFACE_LINK_LIBRARIES)
  foreach(link ${links})
    if(link MATCHES "^PkgConfig::(.*)")
      list(APPEND VARVE_MODULES ${CMAKE_MATCH_1})
    elseif(link MATCHES "^varve_" AND NOT link IN_LIST libraries)
      list(APPEND libraries ${link})
      list(APPEND unvisited ${link})
    endif()
  endforeach()
endwhile()
list(REMOVE_DUPLICATES VARVE_MODULES)

foreach(library ${libraries})
  string(REPLACE "varve_" "" name ${library})
  set_target_properties(${library} PROPERTIES EXPORT_NAME ${name} INTERFACE_INCLUDE_DIRECTORIES
                                              $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
endforeach()

set(headers ${CMAKE_INSTALL_INCLUDEDIR}/varve)
install(TARGETS ${libraries} EXPORT varve ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/varve
        INCLUDES DESTINATION ${headers})
install(FILES ${PROJECT_SOURCE_DIR}/engine/engine.h ${PROJECT_SOURCE_DIR}/engine/types.h
        DESTINATION ${headers}/engine)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/engine/base ${PROJECT_SOURCE_DIR}/engine/io
        DESTINATION ${headers}/engine FILES_MATCHING PATTERN "*.h")
install(FILES ${PROJECT_SOURCE_DIR}/index/policy_options.h DESTINATION ${headers}/index)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/varve)
install(EXPORT varve NAMESPACE varve:: FILE varve-targets.cmake DESTINATION ${package})
configure_file(varve-config.cmake.in varve-config.cmake @ONLY)
write_basic_package_version_file(varve-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES varve-libraries.cmake ${CMAKE_CURRENT_BINARY_DIR}/varve-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/varve-config-version.cmake DESTINATION ${package})
install(DIRECTORY example DESTINATION ${CMAKE_INSTALL_DATADIR}/varve)
varve_install_copyright(${CMAKE_INSTALL_DATAROOTDIR}/doc/libvarve-dev libxxhash-dev)
