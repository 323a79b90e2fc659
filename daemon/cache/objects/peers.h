#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "daemon/cache/rules/sighting.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// Other caches of the same origin, which must hear of whatever this one invalidates. Keys are
// RequestContext::keys, and must live until the task ends. Safe on any thread. A failure means that
// a peer has not confirmed yet.
class Peers {
 public:
  virtual ~Peers() = default;

  // Call it before a write goes to the origin. It gives a number for EndWrite, which must follow.
  virtual io::Task<uint64_t> BeginWrite(std::span<const std::string> keys) = 0;
  // Call it after the write, before its client has the whole answer. There may be more keys now.
  virtual io::Task<Status> EndWrite(uint64_t write, std::span<const std::string> keys) = 0;

  // Tells what an answer has shown, so that peers end their other versions. It waits only briefly.
  // `changed_keys` are those of which this node held another version.
  virtual io::Task<> Show(const Observation& observation,
                          std::span<const std::string> changed_keys) = 0;

  virtual io::Task<Status> Purge(std::string_view key) = 0;
  virtual io::Task<Status> PurgePrefix(std::string_view prefix) = 0;
};

}  // namespace varve::cache
