#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/objects/listing_memory.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/objects/reader_counts.h"
#include "daemon/cache/objects/weak_table.h"
#include "daemon/cache/rules/fetch_plan.h"
#include "daemon/cache/rules/freshness.h"
#include "engine/engine.h"

namespace varve::cache {

// Leaves room for what is added to the key of a chunk, a block or a refresh record.
inline constexpr size_t kMaxRecordKeyBytes = kMaxKeyBytes - 32;
inline constexpr size_t kMaxStoredHeaderBytes = kMaxMetaBytes - 64;

// How long an origin is taken to go on with a write whose answer was lost.
inline constexpr std::chrono::milliseconds kLostWriteGrace = std::chrono::minutes(1);

// Objects as records of the engine. Nothing else in the cache calls the engine or spells a record's
// key. Safe on any thread. Reference arguments must live until the task ends.
//
// A small object is one record, with a refresh record once it has been revalidated. A large one is
// a meta record, with chunks, and blocks of those chunks that were read only in part. Variants are
// reached through a marker, whose erasure loses them all.
//
// For an Object that is taken in blocks, a "chunk" below is a block. A block is read from the whole
// chunk if that is stored.
class ObjectStore {
 public:
  enum class Stored : uint8_t { kYes, kDropped, kSuperseded };

  // `engine` and `clock` must outlive this.
  ObjectStore(Engine& engine, const Clock& clock, const Options& options);

  const Limits& limits() const { return limits_; }
  int64_t NowMs() const { return UnixMs(clock_); }
  Freshness FreshnessOf(const ObjectKey& key) const { return {freshness_, key.path()}; }

  // Reading.

  ReaderCounts& readers() { return readers_; }
  // Fills in `result`, whose key is set. Of a one-record body on flash it reads `options.range`.
  // A hit on an object with no variants allocates nothing.
  io::Task<> Lookup(std::string_view variant, http::HeaderView request, GetOptions options,
                    LookupResult& result);
  // Whether the record still holds the version that was found, or still holds none.
  io::Task<bool> IsUnchanged(const LookupResult& result);
  // Some bytes of one chunk, or of a one-record body. Empty if that version of it is not stored.
  io::Task<std::optional<Value>> ReadChunk(const Object& object, uint64_t chunk,
                                           GetOptions options);
  io::Task<bool> HasChunk(const Object& object, uint64_t chunk);
  // Whether HasChunk is likely to say yes. Reads nothing.
  bool SeemsStored(const Object& object, uint64_t chunk) const;
  // The first chunk of `bytes` that seems not to be stored. Reads nothing.
  std::optional<uint64_t> FirstMissingChunk(const Object& object, Span bytes) const;
  // Counts nothing and sways no eviction. `request` selects among the variants of Vary.
  io::Task<Inspection> Inspect(const ObjectKey& key, http::HeaderView request);

  // Storing.

  std::shared_ptr<KeyFence> AcquireFence(const ObjectKey& key);
  WritePermit NewPermit(const ObjectKey& key);
  size_t active_keys() const { return fences_.WithPrefix("").size(); }

  // Makes `version` the latest for the record that was looked up, unless the permit is superseded,
  // and erases what is obsolete. It ends when no erasure for this key is still on its way to the
  // disk; only then may a client see that version.
  io::Task<> SetLatestVersion(const WritePermit& permit, const LookupResult& stored,
                              uint64_t version, Obsolete obsolete);
  // Gives a new version its record key, and erases the chunks that an earlier one left there.
  // False if the key is too long.
  io::Task<bool> Place(const WritePermit& permit, const LookupResult& stored, std::string_view vary,
                       std::string_view selector, bool s3, Object& object);
  // `body` is all of a one-record object, and otherwise empty.
  void PutMeta(const WritePermit& permit, const std::string& record_key, const ObjectMeta& meta,
               std::string_view body = {});
  // Stores the meta of a revalidated object, and leaves its body where it is.
  void PutRefreshed(const WritePermit& permit, const Object& object);
  Stored PutChunk(const WritePermit& permit, const Object& object, uint64_t chunk,
                  std::string_view body);

  // Staging uploads. A piece belongs to no object, so it needs no permit. Its body's id is random,
  // and is known only to the run of the daemon that stored it.

  struct PieceId {
    uint64_t body_id = 0;
    uint64_t index = 0;
  };
  // False if it was dropped.
  bool PutPiece(uint64_t body_id, uint64_t index, std::string_view bytes);
  // Counts no hit. Empty unless all of `bytes` is there.
  io::Task<std::optional<Value>> ReadPiece(uint64_t body_id, uint64_t index, Span bytes);
  io::Task<> ErasePieces(std::span<const PieceId> pieces);

  // Keeping to the newest version. Each task ends when what it has erased is durably gone.

  // Erases the copies that an answer has shown to be out of date, and keeps fetches that asked
  // earlier from storing others. Gives whether there was such a copy.
  io::Task<bool> Observe(const WritePermit& permit, const Sighting& sighting);
  // Erases the copies that a relayed answer, or a peer's, has shown to be old. Gives their keys.
  io::Task<std::vector<std::string>> Observe(OriginId origin, const Observation& observation);
  // Records the ETag of the version whose named variants are being stored, so that Observe can end
  // them. False if it could not, and the variant must not be stored.
  io::Task<bool> TagFamily(const WritePermit& permit, const std::string& tag);

  // Reads what a write is about to erase.
  io::Task<Snapshot> TakeSnapshot(const WritePermit& write);
  // Stores it again after the origin has refused the write, unless an answer has shown another
  // version meanwhile. With `doubted`, it must be revalidated before it is served.
  void Restore(const WritePermit& permit, Snapshot snapshot, bool doubted);

  // Erasing. Each is durable once its task has given success.

  // Erases a version that has proved out of date or incomplete, if it is still stored.
  io::Task<> EraseVersion(const ObjectKey& key, const Object& object);
  // Erases objects in all their variants. The caller has a write open on each.
  io::Task<Status> Erase(std::span<const WritePermit> writes);
  io::Task<Status> ErasePrefix(const ObjectKey& prefix);
  std::vector<std::shared_ptr<KeyFence>> FencesWithPrefix(const ObjectKey& prefix) const {
    return fences_.WithPrefix(prefix.record());
  }

  // A write whose answer was lost may yet take effect. This note tells the next run of the daemon.
  // It is a record like any other, so flash may not admit it.
  void NoteLostWrite(const ObjectKey& key);
  // Whether an earlier run has left a note whose grace period is not over.
  io::Task<bool> HasLostWriteOfEarlierRun(const ObjectKey& key);

 private:
  static std::string PartKey(const Object& object, uint64_t chunk);
  io::Task<std::string> NamedVariantKey(const ObjectKey& key, std::string_view variant);
  // Counts no hit, and reads no body unless `range` says so.
  io::Task<std::optional<Object>> Peek(const std::string& record_key, BodyRange range = {0, 0});
  io::Task<std::optional<uint64_t>> StoredVersion(const std::string& record_key);
  io::Task<bool> IsOutdated(const std::string& primary_key, const Sighting& sighting);
  io::Task<> ObserveEach(OriginId origin, std::span<const Sighting>& left,
                         std::vector<std::string>& ended);
  io::Task<> Supersede(const WritePermit& permit, const std::string& record_key, uint64_t version,
                       std::vector<std::string> obsolete);
  io::Task<> EraseRecords(KeyFence& fence, std::vector<std::string> keys);
  // Gives the marker's version.
  uint64_t PutMarker(const WritePermit& permit, const std::string& marker_key,
                     std::string_view names, int64_t modified_s = 0, uint64_t etag_digest = 0);
  void Put(const WritePermit& permit, const std::string& record_key, std::string_view key,
           std::string_view meta, std::string_view body);

  Engine& engine_;
  const Clock& clock_;
  const int64_t started_ms_ = NowMs();
  const FreshnessOptions freshness_;
  const Limits limits_;
  WeakTable<KeyFence> fences_;
  ReaderCounts readers_;
  ListingMemory listings_{32 * kMiB};
};

}  // namespace varve::cache
