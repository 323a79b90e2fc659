#include "daemon/peers/outbox.h"

#include <algorithm>

namespace varve::peers {
namespace {

constexpr uint64_t kBatchBytes = kMaxMessageBytes / 4;

// What a notice costs in memory, which is more than its size in a message.
uint64_t BytesOf(const Notice& notice) { return 64 + notice.key.size(); }

}  // namespace

void Outbox::Add(Notice notice) {
  bytes_ += BytesOf(notice);
  entries_.push_back({++last_, std::move(notice)});
  if (bytes_ > max_bytes_) Collapse();
}

Outbox::Batch Outbox::Front() const {
  Batch batch;
  uint64_t bytes = 0;
  for (auto entry = entries_.begin(); entry != entries_.end() && bytes < kBatchBytes; ++entry) {
    bytes += BytesOf(entry->notice);
    batch.notices.push_back(entry->notice);
    batch.last = entry->number;
  }
  return batch;
}

void Outbox::Confirm(uint64_t last) {
  confirmed_ = last;
  for (; !empty() && entries_.front().number <= last; entries_.pop_front()) {
    bytes_ -= BytesOf(entries_.front().notice);
  }
}

void Outbox::Collapse() {
  std::string prefix = entries_.front().notice.key;
  for (const Entry& entry : entries_) {
    const std::string& key = entry.notice.key;
    prefix.erase(std::mismatch(prefix.begin(), prefix.end(), key.begin(), key.end()).first,
                 prefix.end());
  }
  entries_.clear();
  entries_.push_back({last_, {Notice::Kind::kErasePrefix, 0, std::move(prefix)}});
  bytes_ = BytesOf(entries_.front().notice);
  ++overflows_;
}

}  // namespace varve::peers
