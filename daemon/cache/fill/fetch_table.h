#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/fill/fill.h"
#include "daemon/cache/fill/origin_record.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/objects/weak_table.h"
#include "daemon/cache/rules/freshness.h"
#include "engine/io/sync.h"

namespace varve::cache {

// Where the body of a response is, while it comes from the origin.
struct IncomingBody {
  std::shared_ptr<Fill> fill;
  // Keeps the first chunks in the fill until a reader has a cursor of its own.
  std::shared_ptr<Fill::Cursor> hold;
  // For a body that has no fill. Only the request that led the fetch gets it.
  std::shared_ptr<OriginStream> own_stream;
};

// What came of asking the origin for an object.
struct FetchResult {
  enum class Kind : uint8_t {
    kShared,     // `object` is fit to store, and its fill, if it needs one, has begun.
    kPrivate,    // `object` is for the request that asked, and no other.
    kFailed,     // No answer came.
    kLookAgain,  // What is stored has changed since the lookup.
    kPass,       // Only the client's own request, unaltered, will get a fitting answer.
  };

  bool is_outage() const { return kind == Kind::kFailed || IsOutage(origin_status); }

  Kind kind = Kind::kFailed;
  Status failure;
  int origin_status = 0;
  Object object;
  std::string vary;
  std::string selector;  // What `vary` selects of the request that asked.
  IncomingBody body;
  Span coming = {0, 0};  // The bytes that the answer brings into the fill.
};

// Hands the result of one fetch to the requests that missed the same record meanwhile. Safe on any
// thread.
class SharedFetch {
 public:
  explicit SharedFetch(WritePermit permit) : permit_(std::move(permit)) {}

  const WritePermit& permit() const { return permit_; }

  // A request may join until Close, unless a write or another version has superseded this one.
  bool IsJoinable(const std::string& record_key) const;
  // The fetch has begun the fill of this version.
  void set_version(uint64_t version) { version_ = version; }
  void Close() { closed_ = true; }

  void Resolve(const FetchResult& result);
  io::Task<FetchResult> Wait();

 private:
  const WritePermit permit_;
  std::atomic<bool> closed_ = false;
  std::atomic<uint64_t> version_ = 0;
  std::mutex mutex_;
  io::Condition resolved_;
  int waiters_ = 0;
  std::optional<FetchResult> result_;
};

// The fetches and fills in flight on all workers. Safe on any thread.
class FetchTable {
 public:
  // Gives the fetch of this record that can be joined. If there is none, that is now `offered`.
  std::shared_ptr<SharedFetch> JoinOrLead(const std::string& record_key,
                                          const std::shared_ptr<SharedFetch>& offered);
  // Lets later requests for this record join `fetch` in place of any other.
  void Publish(const std::string& record_key, const std::shared_ptr<SharedFetch>& fetch);

  // Gives the one fill of this version in this unit, and makes it if there is none.
  std::shared_ptr<Fill> FillOf(const Object& object, const Limits& limits, WritePermit permit);
  // Gives that fill, or null.
  std::shared_ptr<Fill> FindFill(const Object& object);
  uint64_t fill_bytes() const { return memory_.used_bytes(); }
  Budget& memory() { return memory_; }

  // A key is hit-for-miss while its last response was of no use to the requests that waited for it.
  // Its requests then go to the origin side by side. The memory is small, and may forget.
  bool IsHitForMiss(const ObjectKey& key) const;
  void SetHitForMiss(const ObjectKey& key, bool hit_for_miss);

  // `origin_id` has the bytes of an OriginId. The record lives as long as the table.
  OriginRecord& RecordOf(std::string_view origin_id);

 private:
  Budget memory_;
  WeakTable<SharedFetch> fetches_;
  WeakTable<Fill> fills_;
  std::array<std::atomic<size_t>, 4096> hit_for_miss_{};
  std::mutex origins_mutex_;
  std::map<std::string, OriginRecord> origins_;
};

}  // namespace varve::cache
