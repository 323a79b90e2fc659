#include "daemon/cache/write/invalidation.h"

#include <utility>

#include "daemon/cache/objects/lost_write.h"

namespace varve::cache {

void Fence::Enclose(std::string_view key) {
  std::string object_key = shared_.keys.Object(key);
  if (key.empty() || object_key.size() > kMaxRecordKeyBytes) return;  // It is never stored.
  states_.push_back(shared_.table.Acquire(key));
  states_.back()->BeginWrite();
  unerased_.push_back(std::move(object_key));
  unerased_.push_back(shared_.keys.Family(key));
  if (shared_.siblings != nullptr) keys_.emplace_back(key);
}

io::Task<Status> Fence::Erase() {
  const std::vector<std::string> keys = std::exchange(unerased_, {});
  if (keys.empty()) co_return Status();
  co_return co_await shared_.engine.Erase(keys);
}

io::Task<Status> Fence::ErasePrefix(std::string_view prefix) {
  const std::string objects = shared_.keys.Object(prefix);
  const std::string families = shared_.keys.Family(prefix);
  if (objects.size() > kMaxRecordKeyBytes) co_return Status();
  for (const std::string& key : shared_.table.KeysWithPrefix(prefix)) {
    states_.push_back(shared_.table.Acquire(key));
    states_.back()->BeginWrite();
  }
  // Variants, chunks and refreshes are reached only through these two kinds of record.
  const Status first = co_await shared_.engine.ErasePrefix(objects);
  const Status second = co_await shared_.engine.ErasePrefix(families);
  co_return first.ok() ? second : first;
}

io::Task<> Fence::Extend() {
  if (!keys_.empty()) write_ = co_await shared_.siblings->BeginWrite(keys_);
}

void Fence::NoteLostAnswer() {
  for (const std::shared_ptr<KeyState>& state : states_) NoteLostWrite(shared_, state->key());
}

io::Task<> Fence::Finish() {
  if (const std::optional<uint64_t> write = std::exchange(write_, std::nullopt)) {
    // The write has happened whatever they say, and one that is down hears of it later.
    const Status ignored = co_await shared_.siblings->EndWrite(*write, keys_);
  }
  Lift();
}

void Fence::Lift() {
  for (const std::shared_ptr<KeyState>& state : states_) state->EndWrite();
  states_.clear();
}

}  // namespace varve::cache
