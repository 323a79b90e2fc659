#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "index/index.h"

namespace varve::index {

inline constexpr uint32_t kTestRecordBytes = 1024;
// Room for 16 records in each of 32 segments, of which 2 are spare.
inline constexpr Geometry kTestGeometry{32, 16 * kTestRecordBytes};

Hash TestHash(uint64_t key);

// Plays the engine's part, and keeps a plain map of what the index must hold.
class Owner {
 public:
  explicit Owner(const PolicyOptions& options, Geometry geometry = kTestGeometry);

  // Admits the key, and stores it if the answer is flash.
  Placement Put(uint64_t key, uint32_t size_bytes = kTestRecordBytes);
  // Puts that many keys that were never seen before.
  void PutFresh(int count, uint32_t size_bytes = kTestRecordBytes);
  void Follow(const Placement& placement, uint64_t key, uint32_t size_bytes = kTestRecordBytes);
  void Hit(uint64_t key, int times = 1);
  void Erase(uint64_t key);
  bool Has(uint64_t key) const { return index_.Find(TestHash(key)).has_value(); }

  // Takes over what `before` holds, as after a clean restart.
  void RestartFrom(Owner& before);
  void ExpectIndexMatchesModel() const;

  Index& index() { return index_; }

  // Counts that tests read.
  uint64_t rewrites = 0;
  uint64_t relinks = 0;
  uint64_t written_bytes = 0;
  uint32_t most_victims_in_a_row = 0;
  // Makes every record of a victim as hot as can be just before it is sifted.
  bool hit_victims = false;

 private:
  struct Stored {
    Place place;
    uint32_t size_bytes = 0;
  };

  Place Append(Lane lane, Hash hash, uint32_t size_bytes);
  void Seal(Lane lane);
  void Reclaim();

  const Geometry geometry_;
  Index index_;
  std::map<Hash, Stored> model_;
  std::map<SegmentId, std::vector<RecordRef>> segments_;  // Those in use.
  std::vector<SegmentId> seal_order_;
  std::array<std::optional<Place>, kLaneCount> ends_;
  uint64_t next_fresh_ = 1'000'000;
};

}  // namespace varve::index
