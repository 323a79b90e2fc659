#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/shared.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// Keeps objects out of the cache for as long as it stands, and for good whatever was being fetched
// of them before it fell.
class Fence {
 public:
  explicit Fence(Shared& shared) : shared_(shared) {}
  Fence(const Fence&) = delete;
  Fence& operator=(const Fence&) = delete;
  ~Fence() { Lift(); }

  // Takes a RequestContext::key.
  void Enclose(std::string_view key);
  // Durably erases what has been enclosed since the last call, in all its variants.
  io::Task<Status> Erase();
  // Encloses and durably erases every object whose key begins with `prefix`. A fetch of a key that
  // is idle now is not held up: it asks the origin after this call, so what it gets is current.
  io::Task<Status> ErasePrefix(std::string_view prefix);
  // For a write: has the cache's siblings keep out what has been enclosed so far, until Finish.
  io::Task<> Extend();
  // Has the next run of the daemon keep out what has been enclosed, should it begin soon.
  void NoteLostAnswer();
  // Lifts the fence, here and wherever it was extended to. It may be called again.
  io::Task<> Finish();

 private:
  void Lift();

  Shared& shared_;
  std::vector<std::shared_ptr<KeyState>> states_;
  std::vector<std::string> unerased_;
  std::vector<std::string> keys_;  // Only where there are siblings.
  std::optional<uint64_t> write_;  // Their number for it, while it is extended.
};

}  // namespace varve::cache
