cmake_minimum_required(VERSION 3.25)
project(varve VERSION 0.1.0 LANGUAGES C CXX)

option(VARVE_TESTS "Build the tests and benchmarks" ON)
option(VARVE_TCMALLOC "Give varved the heap that its memory budget counts on" ON)
set(VARVE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# Assertions guard invariants that keep wrong bytes from clients, so they stay in every build.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1")
set(CMAKE_C_FLAGS_RELEASE "-O2 -g1")
# At -Og GCC cannot inline what xxHash insists on.
set(CMAKE_CXX_FLAGS_DEBUG "-Og -g1 -DXXH_NO_INLINE_HINTS=1")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_options(-ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_C_COMPILER_LAUNCHER ${CCACHE})
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD AND NOT CMAKE_CROSSCOMPILING)
  add_link_options(-fuse-ld=mold)
endif()
if(VARVE_SANITIZE)
  add_compile_options(-fsanitize=${VARVE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${VARVE_SANITIZE})
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
include(daemon/packaging/varve-libraries.cmake)
varve_find_libraries(fmt gflags libcurl libglog libisal libnghttp2 liburing libxxhash libzstd
                     openssl pugixml rocksdb zlib)

# Sources are compiled in batches, since parsing headers is most of the cost of building and
# linting. File-local names must therefore be unique within a folder.
function(varve_target name)
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  # GCC 12 reports -Wrestrict for ordinary std::string concatenation, and -Wsubobject-linkage for
  # a coroutine with a lambda or a file-local type among its variables.
  target_compile_options(${name} PRIVATE -Wall -Wextra -Werror -Wno-missing-field-initializers
                         "$<$<CXX_COMPILER_ID:GNU>:-Wno-restrict;-Wno-subobject-linkage>")
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
endfunction()

# A static library of the current folder's sources, apart from those named *main.cc.
function(varve_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "main\\.cc$")
  add_library(${name} STATIC ${sources})
  varve_target(${name})
  target_link_libraries(${name} PUBLIC ${ARGN})
endfunction()

# A program in bin/, from one source file and the libraries that follow.
function(varve_program name source)
  add_executable(${name} ${source})
  varve_target(${name})
  target_compile_definitions(${name} PRIVATE VARVE_VERSION="${PROJECT_VERSION}")
  target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

# Adds every subfolder of the current one that has a CMakeLists.txt, but for packaging/, which
# needs all other targets first.
function(varve_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  list(FILTER lists EXCLUDE REGEX "/packaging/CMakeLists.txt$")
  foreach(list ${lists})
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()

foreach(folder index engine daemon tools daemon/packaging)
  add_subdirectory(${folder})
endforeach()
if(VARVE_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
