varve_library(varve_admin varve_digest varve_http)

# Each file of the status page becomes a string literal.
foreach(file index.html status.css status.js)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/${file})
  file(READ page/${file} text)
  file(CONFIGURE OUTPUT page/${file}.inc CONTENT "R\"page(@text@)page\"\n" @ONLY)
endforeach()
target_include_directories(varve_admin PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
