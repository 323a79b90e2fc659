#include "engine/drives/standby.h"

namespace varve::drives {
namespace {

io::Task<std::optional<Value>> AlreadyRead(std::optional<Value> value) { co_return value; }

}  // namespace

std::optional<Value> Standby::GetFromRam(std::string_view key, const GetOptions& options) {
  std::optional<Value> value =
      store::ValueOf(ram_.Find(hasher_.HashOf(key), options.count_hit), key, options.range);
  if (value && options.count_hit) hits_.Add();
  return value;
}

io::Task<std::optional<Value>> Standby::Get(std::string_view key, GetOptions options) {
  std::optional<Value> value = GetFromRam(key, options);
  if (!value && options.count_hit) misses_.Add();
  return AlreadyRead(std::move(value));
}

bool Standby::Contains(std::string_view key) {
  return GetFromRam(key, {.count_hit = false}).has_value();
}

bool Standby::Put(std::string_view key, std::string_view meta,
                  std::span<const std::string_view> body, Residence /*residence*/) {
  const index::Hash hash = hasher_.HashOf(key);
  const bool fits = ram_.CanHold(ram::Item::MemoryBytes(ram::ShapeOf(key, meta, body)));
  const ram::ItemRef item = fits ? ram::ItemRef::Make(hash, key, meta, body) : ram::ItemRef();
  {
    ram::RamTier::Lock lock = ram_.LockFor(hash);
    lock.Remove();
    if (fits) lock.Add(item);
  }
  ram_.Trim();
  return fits;
}

void Standby::Erase(std::string_view key) { ram_.LockFor(hasher_.HashOf(key)).Remove(); }

// One by one, so that the two tiers together hold little more than one may.
void Standby::HandOver(store::Store& store) {
  for (ram::ItemRef& item : ram_.Items()) {
    Move(item->hash, store);
    item = {};
  }
}

void Standby::Move(index::Hash hash, store::Store& store) {
  ram::RamTier::Lock lock = ram_.LockFor(hash);
  const ram::Item* const item = lock.Find();
  if (item == nullptr) return;
  const log::Contents contents = item->contents();
  store.Put(contents.key, contents.meta, {&contents.body, 1}, Residence::kRamIfRoom,
            store::Store::Fallback::kRam);
  lock.Remove();
}

void Standby::AddTo(EngineStats& stats) const {
  stats.ram_hits += hits_.value();
  stats.misses += misses_.value();
  stats.ram_bytes += ram_.used_bytes();
}

}  // namespace varve::drives
