# Every build knows the targets, so that they are linted. Only that of .ci/fuzz compiles them.
file(GLOB targets CONFIGURE_DEPENDS *.cc)
add_executable(varve-fuzz EXCLUDE_FROM_ALL ${targets})
varve_target(varve-fuzz)
target_link_libraries(varve-fuzz PRIVATE varve_llhttp PkgConfig::fmt PkgConfig::libglog
                      PkgConfig::libisal PkgConfig::libnghttp2 PkgConfig::liburing
                      PkgConfig::libxxhash PkgConfig::libzstd PkgConfig::openssl PkgConfig::pugixml
                      PkgConfig::zlib)
if(NOT VARVE_SANITIZE MATCHES fuzzer)
  return()
endif()

# Just the parsers, and not their libraries, which would take minutes to build. Each call makes
# one batch. The linker drops the functions that need the rest.
function(fuzz_batch name)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
  list(TRANSFORM ARGN APPEND .cc)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  target_sources(varve-fuzz PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${name})
endfunction()

fuzz_batch(targets tests/fuzz/*)
fuzz_batch(engine engine/base/* engine/io/buffer engine/io/frame_pool engine/log/keyed_hasher engine/log/record
           engine/checkpoint/schema engine/drives/manifest engine/drives/membership)
fuzz_batch(http daemon/http/http1/body_decoder daemon/http/date daemon/http/http1/head_parser
           daemon/http/headers daemon/http/percent daemon/origin/endpoint daemon/origin/response_reader)
fuzz_batch(http2 daemon/http/http2/exchange daemon/http/http2/frame_batch daemon/http/http2/re*
           daemon/http/http2/session* daemon/http/cut_off_log daemon/http/ip_address
           daemon/http/observer daemon/http/response_head daemon/http/transport/listener)
fuzz_batch(loop engine/io/*_driver engine/io/file_pool engine/io/loop engine/io/operation
           engine/io/socket_waits engine/io/sync engine/io/timer)
fuzz_batch(cli engine/cli/flag_file engine/cli/help engine/cli/values)
fuzz_batch(cache daemon/cache/rules/* daemon/cache/options daemon/cache/guess/footer)
fuzz_batch(s3_protocol daemon/s3/protocol/address daemon/s3/protocol/batch_delete
           daemon/s3/protocol/chunk_decoder daemon/s3/protocol/error daemon/s3/protocol/form
           daemon/s3/protocol/header_rules daemon/s3/protocol/message daemon/s3/protocol/payload)
fuzz_batch(s3_access engine/digest/* daemon/s3/sigv4/* daemon/s3/access/* daemon/s3/credentials/ini
           daemon/s3/protocol/operation)
fuzz_batch(called daemon/http/exchange daemon/http/cache_status
           daemon/s3/credentials/documents daemon/s3/protocol/checksum)
fuzz_batch(s3_listing daemon/s3/protocol/listing daemon/s3/protocol/xml_scanner)
fuzz_batch(peers daemon/peers/message daemon/peers/observation_message
           daemon/peers/outbox engine/io/task)
fuzz_batch(plan tools/replay/plan/job_file tools/replay/plan/option_table tools/replay/plan/planner
           tools/replay/plan/values)

set_target_properties(varve-fuzz PROPERTIES UNITY_BUILD_MODE GROUP)
target_compile_options(varve-fuzz PRIVATE -O0 -ffunction-sections -fdata-sections)
target_link_options(varve-fuzz PRIVATE -fsanitize=fuzzer -Wl,--gc-sections)
# clang 14 cannot assemble this check for some coroutines.
target_compile_options(varve-fuzz PRIVATE -fno-sanitize=function)

# Unoptimised, these take milliseconds over each input.
file(GLOB trace_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/tools/trace/*.cc)
add_library(varve_fuzz_trace OBJECT EXCLUDE_FROM_ALL ${trace_sources})
varve_target(varve_fuzz_trace)
set_target_properties(varve_fuzz_trace PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(varve_fuzz_trace PRIVATE -O1 -ffunction-sections -fdata-sections)
target_link_libraries(varve-fuzz PRIVATE varve_fuzz_trace)
