#include "tools/replay/workload/ledger.h"

#include <algorithm>
#include <chrono>

namespace varve::replay {

Ledger::State Ledger::Find(const Object& object) const {
  if (!in_use_.load()) return {};
  const std::lock_guard lock(mutex_);
  const auto entry = entries_.find(object.Hash());
  return entry == entries_.end() ? State{} : entry->second.state;
}

std::optional<Ledger::State> Ledger::TryClaim(const Object& object, bool to_delete) {
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_[object.Hash()];
  if (entry.claimed) return std::nullopt;
  entry.claimed = true;
  if (to_delete) entry.state.was_deleted = in_use_ = true;
  return entry.state;
}

void Ledger::Release(const Object& object, std::optional<uint64_t> written) {
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_[object.Hash()];
  entry.claimed = false;
  if (written) {
    entry.state.version = *written;
    in_use_ = true;
  }
  if (entry.state.version == 0 && !entry.state.was_deleted) entries_.erase(object.Hash());
}

uint64_t Ledger::NewVersion() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  const std::lock_guard lock(mutex_);
  return last_version_ = std::max<uint64_t>(last_version_ + 1, now / std::chrono::microseconds(1));
}

}  // namespace varve::replay
