# Runs at install time, when the prefix is known: the unit, which names it, and the settings, which
# are in /etc for the prefix /usr and are never written over.
cmake_policy(VERSION 3.25)
cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX OUTPUT_VARIABLE prefix)
cmake_path(ABSOLUTE_PATH VARVE_BINDIR BASE_DIRECTORY "${prefix}" OUTPUT_VARIABLE bin)
if(prefix STREQUAL "/usr")
  set(etc /etc)
else()
  set(etc "${prefix}/etc")
endif()

configure_file("${VARVE_TEMPLATES}/systemd/varved.service.in" "${VARVE_SCRATCH}/varved.service"
               @ONLY)
file(INSTALL "${VARVE_SCRATCH}/varved.service" DESTINATION "${prefix}/lib/systemd/system")

if(NOT EXISTS "$ENV{DESTDIR}${etc}/varve/varved.conf")
  file(INSTALL "${VARVE_TEMPLATES}/varved.conf" DESTINATION "${etc}/varve")
endif()
if(NOT EXISTS "$ENV{DESTDIR}${etc}/logrotate.d/varve")
  file(INSTALL "${VARVE_TEMPLATES}/logrotate.conf" DESTINATION "${etc}/logrotate.d" RENAME varve)
endif()
file(MAKE_DIRECTORY "$ENV{DESTDIR}${etc}/varve/credentials")
file(CHMOD "$ENV{DESTDIR}${etc}/varve/credentials" PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
