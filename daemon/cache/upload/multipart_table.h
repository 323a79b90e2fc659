#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/guess/ledger.h"
#include "daemon/cache/upload/staged_body.h"

namespace varve::cache {

struct MultipartUpload {
  bool keeps_parts = false;
  bool has_tags = false;
  std::map<uint32_t, UploadedPart> parts;
};

// The multipart uploads that began on this node and have not ended. It is in memory alone, and
// forgets an upload that has been idle for an hour, or the idlest when it is full. The pieces of
// such an upload count as wasted, and are left to eviction. Safe on any thread.
class MultipartTable {
 public:
  struct Id {
    Id(const ObjectKey& key, std::string_view upload_id) : name(key.record(), upload_id) {}
    std::pair<std::string, std::string> name;
  };

  // It takes up to `most_bytes` of `memory`. That and `ledger` must outlive this.
  MultipartTable(Ledger& ledger, Budget& memory, uint64_t most_bytes)
      : ledger_(ledger), memory_(memory), most_bytes_(most_bytes) {}

  void Begin(const ObjectKey& key, std::string_view upload_id, MultipartUpload upload,
             int64_t now_ms);
  // Removes an upload that has been completed or aborted.
  std::optional<MultipartUpload> End(const Id& id);

  struct PartStart {
    bool keeps = false;
    uint64_t earlier_bytes = 0;            // Of the parts that the origin has accepted so far.
    std::optional<UploadedPart> replaced;  // It is forgotten, whatever comes of the new one.
  };
  // Empty for an unknown upload. Otherwise EndPart must follow.
  std::optional<PartStart> BeginPart(const Id& id, uint32_t number, int64_t now_ms);
  // `part` is empty if the origin has not accepted it. Gives whether it was recorded, which it is
  // not if two requests for that number overlapped. After one that was not kept, none is.
  bool EndPart(const Id& id, uint32_t number, const std::optional<UploadedPart>& part,
               int64_t now_ms);

  void Expire(int64_t now_ms);

 private:
  struct OpenPart {
    int requests = 0;
    bool overlaps = false;
  };

  struct Entry {
    ObjectKey key;
    MultipartUpload upload;
    std::map<uint32_t, OpenPart> open_parts;
    int64_t active_ms = 0;
    uint64_t accepted_bytes = 0;
    uint64_t memory_bytes = 0;
  };
  using Entries = std::map<std::pair<std::string, std::string>, Entry>;

  // These need the lock. Charge may forget any entry.
  void Charge(Entries::iterator entry);
  void Forget(Entries::iterator entry);
  MultipartUpload Remove(Entries::iterator entry);

  Ledger& ledger_;
  Budget& memory_;
  const uint64_t most_bytes_;
  std::mutex mutex_;
  Entries entries_;
  uint64_t used_bytes_ = 0;
  Budget::Lease lease_;
};

}  // namespace varve::cache
