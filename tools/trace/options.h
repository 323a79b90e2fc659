#pragma once

#include <cstdint>
#include <string>

namespace varve::trace {

enum class Format : uint8_t {
  kAuto,
  kCsv,
  kIbm,
  kOracleGeneral,
  kMsr,
  kTwitter,
  kWikimedia,
  kVarve
};

// What becomes of rows other than reads.
enum class Writes : uint8_t { kKeep, kSkip, kAsReads };

struct Options {
  std::string path;  // "-" is standard input.
  Format format = Format::kAuto;
  // For CSV whose header has unusual names, or none: "key=url,size=bytes" or "key=2,size=3".
  std::string columns;
  uint64_t object_bytes = 0;  // If set, the size of every object, and no size column is needed.
  // If set, each block of an object is an object of its own, and a row becomes one whole-object
  // request for each block that it touches.
  uint64_t block_bytes = 0;
  Writes writes = Writes::kKeep;
  uint64_t max_requests = 0;  // 0 for all.
  bool progress = false;      // On standard error, once reading has taken a few seconds.
};

}  // namespace varve::trace
