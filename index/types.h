// The vocabulary that the index shares with its users.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

namespace varve::index {

// A key's hash: uniform in all 64 bits, and keyed per store.
enum class Hash : uint64_t {};

enum class SegmentId : uint32_t {};

// Records start at multiples of this, and their sizes are multiples of it.
inline constexpr uint32_t kRecordAlignmentBytes = 16;

// Where a record starts.
struct Place {
  SegmentId segment{};
  uint32_t offset = 0;
  friend auto operator<=>(const Place&, const Place&) = default;
};

// A stream of appends with an open segment of its own. The numbers are stored.
enum class Lane : uint8_t { kSmall = 0, kMain = 1, kSurvivors = 2 };
inline constexpr int kLaneCount = 3;

// What the index knows of a key.
struct Entry {
  Place place;
  uint32_t max_size_bytes = 0;  // The record's size, rounded up a little to fit few bits.
  uint8_t hits = 0;             // 0 to 3.
};

// One record of a segment, as its summary lists it.
struct RecordRef {
  Hash hash{};
  uint32_t offset = 0;
  uint32_t size_bytes = 0;
  friend bool operator==(const RecordRef&, const RecordRef&) = default;
};

// A sealed segment's position among the queues. Only the index interprets it; a store saves it and
// hands it back after a restart, possibly under another policy.
struct QueuePosition {
  uint8_t queue = 0;
  uint64_t rank = 0;
  friend bool operator==(const QueuePosition&, const QueuePosition&) = default;
};

// Where a new record goes.
struct Placement {
  enum class To : uint8_t { kFlash, kProbation, kNowhere };
  To to = To::kFlash;
  Lane lane = Lane::kMain;  // For kFlash.
  uint8_t hits = 0;         // For kFlash: the counter to insert it with.
};

// What reclaim is to do with a victim segment and its records.
struct ReclaimPlan {
  struct Survivor {
    uint32_t record = 0;  // Position in the list given to Sift; ascending.
    uint8_t hits = 0;     // The counter to move it with.
  };

  // The segment is back in a queue as it is, and there is nothing to copy or release.
  bool relinked = false;
  Lane lane = Lane::kMain;  // Where survivors are appended.
  std::vector<Survivor> survivors;
};

struct Geometry {
  uint32_t segment_count = 0;
  uint32_t segment_bytes = 0;

  uint64_t capacity_bytes() const { return uint64_t{segment_count} * segment_bytes; }
};

}  // namespace varve::index
