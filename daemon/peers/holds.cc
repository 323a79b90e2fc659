#include "daemon/peers/holds.h"

namespace varve::peers {

void Holds::Add(Id id, const std::string& key) {
  Hold& hold = holds_[id];
  if (!hold.invalidation) hold.invalidation.emplace(store_, origin_);
  if (hold.keys.insert(key).second) hold.invalidation->Add(key);
  hold.end = io::Loop::Current().now() + lease_;
  if (!expiry_.is_set()) expiry_.SetAt(hold.end);
}

void Holds::Release(Id id) { holds_.erase(id); }

void Holds::Expire() {
  const io::Instant now = io::Loop::Current().now();
  std::erase_if(holds_, [now](const auto& entry) { return entry.second.end <= now; });
  if (!holds_.empty()) expiry_.SetAfter(lease_ / 8);
}

}  // namespace varve::peers
