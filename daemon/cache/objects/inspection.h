#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace varve::cache {

// What the cache holds for one key.
struct Inspection {
  struct Stored {
    int status = 0;
    bool in_ram = false;  // Of the record that has the head.
    bool fresh = false;
    int64_t age_seconds = 0;
    int64_t lifetime_seconds = 0;
    std::optional<uint64_t> size_bytes;
    uint64_t stored_bytes = 0;
    uint64_t chunks = 0;  // 0 for an object in one record.
    uint64_t stored_chunks = 0;
    std::string headers;  // A header block.
  };

  std::string key;
  bool busy = false;          // A fill or a write is under way.
  bool has_variants = false;  // By Vary, or by RequestContext::variant.
  std::string vary;
  std::optional<Stored> stored;
};

}  // namespace varve::cache
