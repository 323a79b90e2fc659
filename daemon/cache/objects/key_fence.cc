#include "daemon/cache/objects/key_fence.h"

#include <utility>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/object_meta.h"

namespace varve::cache {
namespace {

// A key that is always busy, with ever new variants, must not gather claims without end.
constexpr size_t kMaxClaims = 256;

template <typename Key, typename T>
std::shared_ptr<T> FindOrAdd(std::map<Key, std::weak_ptr<T>>& entries, const Key& key,
                             const std::shared_ptr<T>& offered) {
  std::erase_if(entries, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<T>& entry = entries[key];
  if (std::shared_ptr<T> present = entry.lock()) return present;
  entry = offered;
  return offered;
}

}  // namespace

KeyState::KeyState(KeyTable& table, Engine& engine, std::string key)
    : table_(table), engine_(engine), key_(std::move(key)), marker_version_(NewVersion()) {}

KeyState::~KeyState() { table_.Release(key_); }

KeyState::FencingToken KeyState::NewToken() {
  const std::lock_guard lock(mutex_);
  return ++last_ticket_;
}

void KeyState::BeginWrite() {
  const std::lock_guard lock(mutex_);
  ++writes_;
  OvertakeAll();
}

void KeyState::EndWrite() {
  const std::lock_guard lock(mutex_);
  --writes_;
  OvertakeAll();
}

bool KeyState::is_being_written() const {
  const std::lock_guard lock(mutex_);
  return writes_ > 0;
}

void KeyState::OvertakeAll() {
  floor_ = ++last_ticket_;
  marker_version_ = NewVersion();
  claims_.clear();
  fetches_.clear();
}

bool KeyState::IsOvertaken(FencingToken token, const std::string& record_key) const {
  if (writes_ > 0 || token < floor_) return true;
  const auto claim = claims_.find(record_key);
  return claim != claims_.end() && token < claim->second.token;
}

io::Task<> KeyState::Claim(FencingToken token, const std::string& record_key, uint64_t version,
                           std::vector<std::string> obsolete) {
  std::unique_lock lock(mutex_);
  if (!IsOvertaken(token, record_key)) {
    if (claims_.size() == kMaxClaims) OvertakeAll();
    claims_[record_key] = {token, version};
    // Asked only now, when no earlier token can store them any more.
    std::erase_if(obsolete, [this](const std::string& key) { return !engine_.Contains(key); });
    if (!obsolete.empty()) {
      marker_version_ = NewVersion();
      ++erasures_;
      lock.unlock();
      // This fails only when no drive can record anything. Reads go on even then, for the records
      // are gone for this run, and a later one could serve them only as long as they were due to
      // be served anyway.
      const Status ignored = co_await engine_.Erase(obsolete);
      lock.lock();
      if (--erasures_ == 0) erased_.NotifyAll();
    }
  }
  while (erasures_ > 0) co_await erased_.Wait(lock);
}

KeyState::Stored KeyState::Put(FencingToken token, const std::string& record_key,
                               std::string_view key, std::string_view meta, std::string_view body) {
  const std::lock_guard lock(mutex_);
  if (IsOvertaken(token, record_key)) return Stored::kOvertaken;
  return engine_.Put(key, meta, body) ? Stored::kYes : Stored::kDropped;
}

KeyState::Stored KeyState::PutChunk(FencingToken token, const std::string& record_key,
                                    uint64_t version, uint64_t chunk, std::string_view body) {
  const std::string key = Keys::Chunk(record_key, chunk);
  const std::lock_guard lock(mutex_);
  const auto claim = claims_.find(record_key);
  if (writes_ > 0 || token < floor_ ||
      (claim != claims_.end() && claim->second.version != version)) {
    return Stored::kOvertaken;
  }
  return engine_.Put(key, EncodeChunkMeta(version), body) ? Stored::kYes : Stored::kDropped;
}

uint64_t KeyState::PutMarker(FencingToken token, const std::string& marker_key,
                             std::string_view names) {
  const std::lock_guard lock(mutex_);
  const ObjectMeta marker{
      .kind = ObjectMeta::Kind::kMarker, .version = marker_version_, .headers = names};
  if (!IsOvertaken(token, marker_key)) engine_.Put(marker_key, EncodeMeta(marker), "");
  return marker_version_;
}

std::shared_ptr<SharedFetch> KeyState::JoinOrLead(const std::string& record_key,
                                                  const std::shared_ptr<SharedFetch>& offered) {
  const std::lock_guard lock(mutex_);
  return FindOrAdd(fetches_, record_key, offered);
}

void KeyState::Reopen(FencingToken token, const std::string& record_key,
                      const std::shared_ptr<SharedFetch>& fetch) {
  const std::lock_guard lock(mutex_);
  if (!IsOvertaken(token, record_key)) fetches_[record_key] = fetch;
}

void KeyState::Withdraw(const SharedFetch& fetch) {
  std::vector<std::shared_ptr<SharedFetch>> seen;  // Let go of outside the lock.
  const std::lock_guard lock(mutex_);
  std::erase_if(fetches_, [&](const auto& entry) {
    return seen.emplace_back(entry.second.lock()).get() == &fetch;
  });
}

std::shared_ptr<Fill> KeyState::ShareFill(uint64_t version, const std::shared_ptr<Fill>& offered) {
  const std::lock_guard lock(mutex_);
  return FindOrAdd(fills_, version, offered);
}

io::Task<> KeyState::Retire(std::string record_key, uint64_t version) {
  const GetOptions peek{.range = {0, 0}, .count_hit = false};
  const std::optional<Value> value = co_await engine_.Get(record_key, peek);
  const std::optional<ObjectMeta> head = value ? DecodeMeta(value->meta) : std::nullopt;
  if (!head || head->version != version) co_return;
  {
    const std::lock_guard lock(mutex_);
    fetches_.erase(record_key);
  }
  std::vector<std::string> obsolete = {record_key};
  co_await Claim(NewToken(), record_key, NewVersion(), std::move(obsolete));
}

std::shared_ptr<KeyState> KeyTable::Acquire(std::string_view key) {
  Shard& shard = ShardOf(key);
  const std::lock_guard lock(shard.mutex);
  std::weak_ptr<KeyState>& entry = shard.states[std::string(key)];
  std::shared_ptr<KeyState> state = entry.lock();
  if (state == nullptr)
    entry = state = std::make_shared<KeyState>(*this, engine_, std::string(key));
  return state;
}

std::vector<std::string> KeyTable::KeysWithPrefix(std::string_view prefix) const {
  std::vector<std::string> keys;
  for (const Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    for (const auto& entry : shard.states) {
      if (entry.first.starts_with(prefix)) keys.push_back(entry.first);
    }
  }
  return keys;
}

size_t KeyTable::size() const {
  size_t total = 0;
  for (const Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    total += shard.states.size();
  }
  return total;
}

KeyTable::Shard& KeyTable::ShardOf(std::string_view key) {
  return shards_[std::hash<std::string_view>()(key) % shards_.size()];
}

void KeyTable::Release(const std::string& key) {
  Shard& shard = ShardOf(key);
  const std::lock_guard lock(shard.mutex);
  // Another thread may have put a new state in the place of the dying one.
  const auto entry = shard.states.find(key);
  if (entry != shard.states.end() && entry->second.expired()) shard.states.erase(entry);
}

}  // namespace varve::cache
