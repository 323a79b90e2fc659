// One libFuzzer program for all parsers. VARVE_FUZZ names the target.

#include <cstdio>
#include <cstdlib>

#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

struct Target {
  std::string_view name;
  void (*run)(std::string_view input);
};

constexpr Target kTargets[] = {
    {"record", Record},
    {"checkpoint", Checkpoint},
    {"manifest", Manifest},
    {"request_head", RequestHead},
    {"chunked_body", ChunkedBody},
    {"http2", Http2},
    {"origin_response", OriginResponse},
    {"range", Range},
    {"footer", Footer},
    {"cache_headers", CacheHeaders},
    {"stored_head", StoredHead},
    {"signature", Signature},
    {"aws_chunked", AwsChunked},
    {"batch_delete", BatchDelete},
    {"listing", Listing},
    {"form_policy", FormPolicy},
    {"form", Form},
    {"credentials_json", CredentialsJson},
    {"credentials_xml", CredentialsXml},
    {"credentials_ini", CredentialsIni},
    {"peer_message", PeerMessage},
    {"peer_observations", PeerObservations},
    {"keys_file", KeysFile},
    {"flag_file", FlagFile},
    {"trace", Trace},
    {"job_file", JobFile},
};

const Target& ChosenTarget() {
  const char* const name = std::getenv("VARVE_FUZZ");
  for (const Target& target : kTargets) {
    if (name != nullptr && target.name == name) return target;
  }
  std::fputs("set VARVE_FUZZ to one of:\n", stderr);
  for (const Target& target : kTargets) std::fprintf(stderr, "  %s\n", target.name.data());
  std::_Exit(EXIT_FAILURE);
}

}  // namespace
}  // namespace varve::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto& target = varve::fuzz::ChosenTarget();
  target.run({reinterpret_cast<const char*>(data), size});
  return 0;
}

// Nothing outlives one input, so a long memory of freed blocks and their stacks only costs time.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" const char* __asan_default_options() {
  return "quarantine_size_mb=16:malloc_context_size=6";
}
