#include "engine/drives/standby.h"

namespace varve::drives {

std::optional<Value> Standby::GetFromRam(std::string_view key, const GetOptions& options) {
  std::optional<Value> value =
      store::ValueOf(ram_.Find(hasher_.HashOf(key), options.count_hit), key, options.range);
  if (value && options.count_hit) hits_.Add();
  return value;
}

io::Task<std::optional<Value>> Standby::Get(std::string_view key, GetOptions options) {
  std::optional<Value> value = GetFromRam(key, options);
  if (!value && options.count_hit) misses_.Add();
  co_return value;
}

bool Standby::Contains(std::string_view key) {
  return GetFromRam(key, {.count_hit = false}).has_value();
}

bool Standby::Put(std::string_view key, std::string_view meta,
                  std::span<const std::string_view> body) {
  Erase(key);
  if (!ram_.CanHold(ram::Item::MemoryBytes(ram::ShapeOf(key, meta, body)))) return false;
  const ram::ItemRef item = ram::ItemRef::Make(hasher_.HashOf(key), key, meta, body);
  ram_.LockFor(item->hash).Add(item);
  ram_.Trim();
  return true;
}

void Standby::Erase(std::string_view key) {
  ram_.LockFor(hasher_.HashOf(key)).Remove();
  constexpr size_t kMaxChangedKeys = 2'000'000;
  if (changed_) changed_->emplace(key);
  if (changed_ && changed_->size() > kMaxChangedKeys) changed_.reset();
}

bool Standby::HandOver(store::Store& store) {
  if (!changed_) return false;
  for (const std::string& key : *changed_) {
    if (const std::optional<Value> value = GetFromRam(key, {.count_hit = false})) {
      store.Put(key, value->meta, {&value->body, 1});
    } else {
      store.Erase(key);
    }
  }
  changed_.reset();
  ram_.RemoveByPrefix("");
  return true;
}

void Standby::StopTrackingChanges() { changed_.reset(); }

void Standby::AddTo(EngineStats& stats) const {
  stats.ram_hits += hits_.value();
  stats.misses += misses_.value();
  stats.ram_bytes += ram_.used_bytes();
}

}  // namespace varve::drives
