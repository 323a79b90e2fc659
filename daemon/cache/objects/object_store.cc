#include "daemon/cache/objects/object_store.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "daemon/cache/rules/conditions.h"
#include "engine/base/coding.h"

namespace varve::cache {
namespace {

constexpr uint64_t kMaxLeftoversToSeek = 16384;
// One download of a larger object would take much of the RAM tier, and may never be repeated.
constexpr uint64_t kMaxBytesForRam = 16 * kMiB;

}  // namespace

ObjectStore::ObjectStore(Engine& engine, const Clock& clock, const Options& options)
    : engine_(engine),
      clock_(clock),
      freshness_(options.freshness),
      limits_(options, engine.max_body_bytes(), engine.Stats().capacity_bytes) {}

std::shared_ptr<KeyFence> ObjectStore::AcquireFence(const ObjectKey& key) {
  return fences_.Update(key.record(), [&key](std::shared_ptr<KeyFence> present) {
    return present ? std::move(present) : std::make_shared<KeyFence>(key);
  });
}

std::string ObjectStore::PartKey(const Object& object, uint64_t chunk) {
  if (object.block_bytes == 0) return ChunkKey(object.record_key, chunk);
  return BlockKey(object.record_key, object.meta.version, object.block_bytes, chunk);
}

WritePermit ObjectStore::NewPermit(const ObjectKey& key) {
  WritePermit permit{AcquireFence(key)};
  permit.token = permit.fence->NewToken();
  return permit;
}

io::Task<> ObjectStore::SetLatestVersion(const WritePermit& permit, const LookupResult& stored,
                                         uint64_t version, Obsolete obsolete) {
  std::vector<std::string> keys;
  if (obsolete.record) keys.push_back(stored.object.record_key);
  if (obsolete.vary_variants) keys.push_back(stored.primary_key);
  if (obsolete.named_variants) keys.push_back(stored.key.FamilyRecord());
  if (obsolete.object) keys.push_back(stored.key.record());
  return Supersede(permit, stored.object.record_key, version, std::move(keys));
}

io::Task<> ObjectStore::Supersede(const WritePermit& permit, const std::string& record_key,
                                  uint64_t version, std::vector<std::string> obsolete) {
  KeyFence& fence = *permit.fence;
  const std::lock_guard lock(fence.mutex_);
  if (fence.MayStore(permit.token, record_key)) {
    fence.SetLatestVersion(permit.token, record_key, version);
  } else {
    obsolete.clear();
  }
  return EraseRecords(fence, std::move(obsolete));
}

io::Task<> ObjectStore::EraseRecords(KeyFence& fence, std::vector<std::string> keys) {
  // This comes before Contains, since a drive may finish loading at any moment.
  std::optional<io::Task<Status>> unloaded;
  if (engine_.IsLoading()) unloaded.emplace(engine_.EraseUnloaded(keys));
  std::unique_lock lock(fence.mutex_);
  // The engine is asked only now, when no earlier token can store these records any more.
  std::erase_if(keys, [this](const std::string& key) { return !engine_.Contains(key); });
  if (!keys.empty()) {
    fence.marker_version_ = NewVersion();
    ++fence.erasures_;
    lock.unlock();
    // This fails only when no drive can record anything. Reads go on even then, for the records
    // are gone for this run, and a later one could serve them only as long as they were due to be
    // served anyway.
    const Status ignored = co_await engine_.Erase(keys);
    lock.lock();
    if (--fence.erasures_ == 0) fence.erased_.NotifyAll();
  }
  while (fence.erasures_ > 0) co_await fence.erased_.Wait(lock);
  lock.unlock();
  if (unloaded) {
    const Status ignored = co_await std::move(*unloaded);
  }
}

io::Task<bool> ObjectStore::Place(const WritePermit& permit, const LookupResult& stored,
                                  std::string_view vary, std::string_view selector, bool s3,
                                  Object& object) {
  std::string& key = object.record_key;
  if (vary == stored.vary) {
    key = stored.object.record_key;
  } else if (vary.empty()) {
    key = stored.primary_key;
  } else {
    const int64_t modified_s = SettledModifiedTime(object.meta.headers).value_or(0);
    const std::string etag = CommonEtag(object.meta.headers, vary, s3);
    const uint64_t marker = PutMarker(permit, stored.primary_key, vary, modified_s,
                                      etag.empty() ? 0 : EtagDigest(etag));
    key = VariantKey(stored.primary_key, marker, selector);
  }
  if (key.size() > kMaxRecordKeyBytes) co_return false;

  // Chunks of an earlier version would make this one look more complete than it is.
  std::vector<std::string> leftovers;
  if (object.meta.kind == ObjectMeta::Kind::kChunked && object.meta.length_known()) {
    const Span chunks = ChunksOf({0, object.meta.body_bytes}, object.meta.chunk_bytes);
    for (uint64_t chunk = 0; chunk < std::min(chunks.end, kMaxLeftoversToSeek); ++chunk) {
      std::string chunk_key = ChunkKey(key, chunk);
      if (engine_.Contains(chunk_key)) leftovers.push_back(std::move(chunk_key));
    }
  }
  if (!leftovers.empty() || key != stored.object.record_key) {
    co_await Supersede(permit, key, object.meta.version, std::move(leftovers));
  }
  co_return true;
}

void ObjectStore::Put(const WritePermit& permit, const std::string& record_key,
                      std::string_view key, std::string_view meta, std::string_view body) {
  const std::lock_guard lock(permit.fence->mutex_);
  if (permit.fence->MayStore(permit.token, record_key)) engine_.Put(key, meta, body);
}

void ObjectStore::PutMeta(const WritePermit& permit, const std::string& record_key,
                          const ObjectMeta& meta, std::string_view body) {
  VARVE_CHECK(body.size() == (meta.kind == ObjectMeta::Kind::kWhole ? meta.body_bytes : 0));
  Put(permit, record_key, record_key, EncodeMeta(meta), body);
}

void ObjectStore::PutRefreshed(const WritePermit& permit, const Object& object) {
  std::string key = object.record_key;
  if (object.meta.kind == ObjectMeta::Kind::kWhole) AssignRefreshKey(key, object.record_key);
  Put(permit, object.record_key, key, EncodeMeta(object.meta), "");
}

ObjectStore::Stored ObjectStore::PutChunk(const WritePermit& permit, const Object& object,
                                          uint64_t chunk, std::string_view body) {
  VARVE_CHECK(!body.empty() && body.size() <= object.part_bytes());
  const std::string key = PartKey(object, chunk);
  const uint64_t version = object.meta.version;
  const bool is_bulk = object.block_bytes == 0 && object.meta.length_known() &&
                       object.meta.body_bytes > kMaxBytesForRam;
  const Residence residence = is_bulk ? Residence::kFlash : Residence::kRamIfRoom;
  const std::lock_guard lock(permit.fence->mutex_);
  if (!permit.fence->MayStoreChunk(permit.token, object.record_key, version)) {
    return Stored::kSuperseded;
  }
  return engine_.Put(key, EncodeChunkMeta(version), body, residence) ? Stored::kYes
                                                                     : Stored::kDropped;
}

uint64_t ObjectStore::PutMarker(const WritePermit& permit, const std::string& marker_key,
                                std::string_view names, int64_t modified_s, uint64_t etag_digest) {
  KeyFence& fence = *permit.fence;
  const std::lock_guard lock(fence.mutex_);
  const ObjectMeta marker{.kind = ObjectMeta::Kind::kMarker,
                          .version = fence.marker_version_,
                          .born_ms = modified_s * 1000,
                          .body_bytes = etag_digest,
                          .headers = names};
  if (fence.MayStore(permit.token, marker_key)) engine_.Put(marker_key, EncodeMeta(marker), "");
  return marker.version;
}

io::Task<> ObjectStore::EraseVersion(const ObjectKey& key, const Object& object) {
  const std::optional<uint64_t> version = co_await StoredVersion(object.record_key);
  if (version != object.meta.version) co_return;
  const WritePermit permit = NewPermit(key);
  std::vector<std::string> obsolete = {object.record_key};
  co_await Supersede(permit, object.record_key, NewVersion(), std::move(obsolete));
}

// Variants, chunks and refresh records are reached only through the two records that are erased.
io::Task<Status> ObjectStore::Erase(std::span<const WritePermit> writes) {
  std::vector<std::string> keys;
  for (const WritePermit& write : writes) {
    VARVE_CHECK(write.fence->is_being_written());
    keys.push_back(write.fence->key().record());
    keys.push_back(write.fence->key().FamilyRecord());
  }
  if (keys.empty()) co_return Status();
  co_return co_await engine_.Erase(keys);
}

io::Task<Status> ObjectStore::ErasePrefix(const ObjectKey& prefix) {
  if (prefix.record().size() > kMaxRecordKeyBytes) co_return Status();
  const std::string families = prefix.FamilyRecord();
  const Status first = co_await engine_.ErasePrefix(prefix.record());
  const Status second = co_await engine_.ErasePrefix(families);
  co_return first.ok() ? second : first;
}

// The note's meta is the time of the loss in milliseconds from 1970, as 64 bits.
void ObjectStore::NoteLostWrite(const ObjectKey& key) {
  std::string meta;
  AppendFixed(meta, NowMs());
  engine_.Put(key.LostWriteRecord(), meta, "");
}

io::Task<bool> ObjectStore::HasLostWriteOfEarlierRun(const ObjectKey& key) {
  const int64_t settled_ms = NowMs() - kLostWriteGrace.count();
  if (started_ms_ <= settled_ms) co_return false;
  const std::string note_key = key.LostWriteRecord();
  if (!engine_.Contains(note_key)) co_return false;
  const GetOptions uncounted{.count_hit = false};
  const std::optional<Value> note = co_await engine_.Get(note_key, uncounted);
  if (!note) co_return false;
  const auto lost_ms = Decoder(note->meta).Fixed<int64_t>();
  co_return (lost_ms > settled_ms) && (lost_ms < started_ms_);
}

}  // namespace varve::cache
