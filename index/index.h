#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "index/policy_options.h"
#include "index/types.h"

namespace varve::index {

// The geometry of a new cache. A segment is 1/128 larger than wanted, so that a whole number of
// chunks fits with their headers, and shrinks until there are at least 128 of them.
Geometry GeometryFor(uint64_t cache_bytes, uint64_t wanted_segment_bytes);

// How many segments reclaim keeps free ahead of need; at least 2.
uint32_t SpareSegments(const Geometry& geometry);

struct IndexStats {
  uint64_t records = 0;
  uint64_t ghosts = 0;
  uint64_t memory_bytes = 0;  // Table, ghost and queues.
  uint32_t small_segments = 0;
  uint32_t main_segments = 0;
};

// Finds records by hash and decides which stay. It does no I/O and reads no clock: its owner
// appends to segments, says what happened, and carries out the decisions.
//
// A segment's life is Opened, Inserts and Moves into it, Sealed, then NextVictim and Sift, as
// often as it is relinked, and Released.
class Index {
 public:
  // `options` must have no fault.
  Index(const Geometry& geometry, const PolicyOptions& options);
  ~Index();

  // The next five methods are safe on any thread. Hash collisions are negligibly rare.

  std::optional<Entry> Find(Hash hash) const;
  // Looks up an entry and counts a hit. Returns the entry as it was before, with at least one hit
  // if it had ever been touched, even when the policy did not count that.
  std::optional<Entry> Touch(Hash hash);
  std::optional<Entry> Erase(Hash hash);
  // Erases the entry only if it is still at `place`.
  bool EraseAt(Hash hash, Place place);
  // Starts to load what a call for `hash` will read. In a long run, call it some 8 calls ahead.
  void Prefetch(Hash hash) const;

  // All remaining methods are for the owner's thread.

  // Places a record that is not in the index. `hits` are those it has had while waiting.
  Placement Admit(Hash hash, uint32_t size_bytes, uint8_t hits);
  // The size of the FIFO in which the owner keeps the records that are placed in kProbation.
  uint64_t probation_bytes() const;
  // Places a record that is leaving probation. The answer is never kProbation.
  Placement LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits);
  // Elapse and Wrote feed the write budget with time, and with all bytes written to flash.
  void Elapse(double seconds);
  void Wrote(uint64_t bytes);

  // Adds an entry, and returns the one that it replaced, if any.
  std::optional<Entry> Insert(Hash hash, Place place, uint32_t size_bytes, uint8_t hits);
  // Points the entry at a survivor's copy, unless it has left `from` meanwhile.
  bool Move(Hash hash, Place from, Place to, uint8_t hits);

  void Opened(SegmentId segment, Lane lane);
  void Sealed(SegmentId segment);
  // Takes the next segment to reclaim out of its queue; empty when none is sealed. Sift it, and
  // move its survivors, before asking again.
  std::optional<SegmentId> NextVictim();
  // Erases the entries of records that do not survive. `records` lists all that were appended to
  // the victim, in order, whether or not the index still points at them.
  ReclaimPlan Sift(SegmentId victim, std::span<const RecordRef> records);
  // Records that the victim is free again.
  void Released(SegmentId victim);

  // Takes the same short time whatever the size of the cache.
  IndexStats stats() const;

  // The methods below save and restore checkpoints.

  // The position changes only when the segment is sealed or relinked. Empty if it is in no queue.
  std::optional<QueuePosition> PositionOf(SegmentId segment) const;
  // Puts a sealed segment back, in any order. If positions are equal, the earlier call is older.
  void Restore(SegmentId segment, QueuePosition position);
  // Makes room for that many Inserts at once.
  void Reserve(uint64_t records);
  // Serialises the ghost and whatever else the policy has learnt.
  std::string SaveState() const;
  // Loads what still applies of a state that was saved with any geometry or policy, and ignores a
  // malformed one. Call it after the last Restore.
  void LoadState(std::string_view state);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace varve::index
