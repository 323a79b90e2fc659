#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <string_view>

namespace varve::cache {

// Knows roughly which objects have responses that still need stored chunks. Such a response is cut
// off if another version takes the chunks' places. Objects may share a count. Safe on any thread.
class ReaderCounts {
  struct Decrement {
    void operator()(std::atomic<int>* count) const { --*count; }
  };

 public:
  // Counts one reader until it is reset or destroyed.
  using Pin = std::unique_ptr<std::atomic<int>, Decrement>;

  // Both take a RequestContext::key.
  Pin Add(std::string_view key) {
    std::atomic<int>& count = CountOf(key);
    ++count;
    return Pin(&count);
  }
  bool MayHaveReaders(std::string_view key) { return CountOf(key) > 0; }

 private:
  std::atomic<int>& CountOf(std::string_view key) {
    return counts_[std::hash<std::string_view>()(key) % counts_.size()];
  }

  std::array<std::atomic<int>, 8192> counts_{};
};

}  // namespace varve::cache
