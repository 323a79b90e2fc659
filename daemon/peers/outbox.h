#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "daemon/peers/message.h"

namespace varve::peers {

// The notices that one peer has yet to confirm, numbered from 1. When they outgrow their bound,
// one erasure of the prefix that all their keys share takes their place: the peer then loses more
// than it had to, but keeps nothing stale.
class Outbox {
 public:
  struct Batch {
    std::vector<Notice> notices;
    uint64_t last = 0;
  };

  explicit Outbox(uint64_t max_bytes) : max_bytes_(max_bytes) {}

  void Add(Notice notice);
  // The oldest notices, as many as one message takes. They stay until they are confirmed.
  Batch Front() const;
  void Confirm(uint64_t last);

  // Returns the number of the newest notice, which IsConfirmed takes.
  uint64_t last() const { return last_; }
  bool IsConfirmed(uint64_t number) const { return empty() || confirmed_ >= number; }

  bool empty() const { return entries_.empty(); }
  size_t size() const { return entries_.size(); }
  uint64_t overflows() const { return overflows_; }

 private:
  struct Entry {
    uint64_t number;
    Notice notice;
  };

  void Collapse();

  const uint64_t max_bytes_;
  std::deque<Entry> entries_;
  uint64_t bytes_ = 0;
  uint64_t last_ = 0;
  uint64_t confirmed_ = 0;
  uint64_t overflows_ = 0;
};

}  // namespace varve::peers
