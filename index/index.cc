#include "index/index.h"

#include <algorithm>
#include <cstring>

#include "index/admission_policy.h"
#include "index/burst_window.h"
#include "index/check.h"
#include "index/reinsertion_policy.h"
#include "index/rules.h"
#include "index/segment_queues.h"
#include "index/table/table.h"

namespace varve::index {
namespace {

// The start of a saved state, in little-endian words. The admission policy's state follows it.
struct StateHead {
  uint64_t version = 1;
  uint64_t hand = 0;
};

constexpr uint32_t kAdmissionsPerFit = 1024;

}  // namespace

Geometry GeometryFor(uint64_t cache_bytes, uint64_t wanted_segment_bytes) {
  constexpr uint64_t kBlockBytes = 4096;
  constexpr uint64_t kMinSegments = 128;
  constexpr uint64_t kMaxSegmentBytes = uint64_t{1} << 30;
  // Without room for headers, a segment of 16 MiB would hold 15 chunks of 1 MiB.
  const uint64_t with_headers = wanted_segment_bytes + wanted_segment_bytes / 128;
  const uint64_t most = std::min({with_headers, cache_bytes / kMinSegments, kMaxSegmentBytes});
  const uint64_t segment_bytes = std::max(kBlockBytes, most / kBlockBytes * kBlockBytes);
  const uint64_t count = std::min<uint64_t>(cache_bytes / segment_bytes, UINT32_MAX);
  return {static_cast<uint32_t>(count), static_cast<uint32_t>(segment_bytes)};
}

uint32_t SpareSegments(const Geometry& geometry) {
  return std::clamp(geometry.segment_count / 128, 2U, 8U);
}

struct Index::Parts {
  Parts(const Geometry& geometry, const PolicyOptions& options, const Rules& rules)
      : geometry(geometry),
        table(geometry),
        burst(geometry, rules.burst_window),
        queues(geometry.segment_count, geometry.segment_count - SpareSegments(geometry),
               rules.order),
        admission(geometry.capacity_bytes(), options, rules),
        reinsertion(geometry, rules, table, admission) {}

  void FitAdmission() {
    fitted_full = queues.has_filled();
    admission.FitTo(table.size(), fitted_full);
  }

  // A place outside the geometry would spill into the other fields of its packed entry.
  bool IsValid(Place place) const {
    return static_cast<uint32_t>(place.segment) < geometry.segment_count &&
           place.offset < geometry.segment_bytes && place.offset % kRecordAlignmentBytes == 0;
  }

  const Geometry geometry;
  Table table;
  BurstWindow burst;
  SegmentQueues queues;
  AdmissionPolicy admission;
  ReinsertionPolicy reinsertion;
  uint32_t admissions = 0;
  bool fitted_full = false;
};

Index::Index(const Geometry& geometry, const PolicyOptions& options)
    : parts_(std::make_unique<Parts>(geometry, options, RulesFor(options).value())) {}

Index::~Index() = default;

std::optional<Entry> Index::Find(Hash hash) const { return parts_->table.Find(hash); }

std::optional<Entry> Index::Touch(Hash hash) {
  const BurstWindow& burst = parts_->burst;
  return parts_->table.Touch(hash, [&burst](SegmentId segment) { return !burst.Covers(segment); });
}

std::optional<Entry> Index::Erase(Hash hash) { return parts_->table.Erase(hash); }

bool Index::EraseAt(Hash hash, Place place) { return parts_->table.Erase(hash, place).has_value(); }

Placement Index::Admit(Hash hash, uint32_t size_bytes, uint8_t hits) {
  const bool has_filled = parts_->queues.has_filled();
  if (parts_->admissions++ % kAdmissionsPerFit == 0 || has_filled != parts_->fitted_full) {
    parts_->FitAdmission();
  }
  parts_->burst.Missed(size_bytes);
  return parts_->admission.Admit(hash, size_bytes, hits, has_filled);
}

uint64_t Index::probation_bytes() const { return parts_->admission.probation_bytes(); }

Placement Index::LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits) {
  return parts_->admission.LeaveProbation(hash, size_bytes, hits);
}

void Index::Elapse(double seconds) { parts_->admission.budget().Elapse(seconds); }

void Index::Wrote(uint64_t bytes) { parts_->admission.budget().Wrote(bytes); }

std::optional<Entry> Index::Insert(Hash hash, Place place, uint32_t size_bytes, uint8_t hits) {
  INDEX_CHECK(parts_->IsValid(place));
  return parts_->table.Insert(hash, place, size_bytes, hits);
}

bool Index::Move(Hash hash, Place from, Place to, uint8_t hits) {
  INDEX_CHECK(parts_->IsValid(to));
  return parts_->table.Move(hash, from, to, hits);
}

void Index::Opened(SegmentId segment, Lane lane) {
  parts_->queues.Opened(segment, lane);
  parts_->burst.Opened(segment, lane);
}

void Index::Sealed(SegmentId segment) {
  parts_->queues.Sealed(segment);
  parts_->burst.Sealed(segment);
}

std::optional<SegmentId> Index::NextVictim() {
  return parts_->queues.TakeVictim(parts_->admission.small_share());
}

ReclaimPlan Index::Sift(SegmentId victim, std::span<const RecordRef> records) {
  INDEX_CHECK(parts_->queues.IsVictim(victim));
  parts_->FitAdmission();
  ReclaimPlan plan = parts_->reinsertion.Sift(victim, parts_->queues.QueueOf(victim), records);
  if (plan.relinked) parts_->queues.Relink(victim);
  return plan;
}

void Index::Released(SegmentId victim) { parts_->queues.Released(victim); }

IndexStats Index::stats() const {
  const AdmissionPolicy& admission = parts_->admission;
  const SegmentQueues& queues = parts_->queues;
  return {.records = parts_->table.size(),
          .ghosts = admission.ghosts(),
          .memory_bytes =
              parts_->table.memory_bytes() + admission.memory_bytes() + queues.memory_bytes(),
          .small_segments = queues.small_segments(),
          .main_segments = queues.main_segments()};
}

std::optional<QueuePosition> Index::PositionOf(SegmentId segment) const {
  return parts_->queues.PositionOf(segment);
}

void Index::Restore(SegmentId segment, QueuePosition position) {
  parts_->queues.Restore(segment, position);
}

void Index::Reserve(uint64_t records) { parts_->table.Reserve(records); }

void Index::Prefetch(Hash hash) const { parts_->table.Prefetch(hash); }

std::string Index::SaveState() const {
  const StateHead head{.hand = parts_->queues.hand()};
  std::string state(reinterpret_cast<const char*>(&head), sizeof head);
  parts_->admission.AppendState(state);
  return state;
}

void Index::LoadState(std::string_view state) {
  StateHead head;
  if (state.size() < sizeof head) return;
  std::memcpy(&head, state.data(), sizeof head);
  if (head.version != StateHead().version) return;
  if (parts_->admission.LoadState(state.substr(sizeof head))) parts_->queues.RestoreHand(head.hand);
}

}  // namespace varve::index
