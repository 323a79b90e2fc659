#include "engine/checkpoint/recovery.h"

#include <algorithm>
#include <vector>

#include "engine/checkpoint/purge_rows.h"
#include "engine/checkpoint/scanner.h"
#include "engine/checkpoint/schema.h"
#include "engine/log/reader.h"

namespace varve::checkpoint {
namespace {

constexpr size_t kPrefetchAhead = 8;

class Recovery {
 public:
  Recovery(log::Log& log, Database& database, Committer& committer, Counter& read_bytes)
      : log_(log), database_(database), scanner_(database, read_bytes), committer_(committer) {}

  io::Task<Result<uint64_t>> Run() {
    Status status = LoadHead();
    if (status.ok()) status = LoadSegmentRows();
    if (status.ok()) status = ReserveIndex();
    if (status.ok()) status = LoadSealedSegments();
    if (status.ok()) status = LoadPurges(database_, log_.purges);
    if (status.ok()) status = LoadPolicyState();
    if (status.ok()) status = co_await ScanUnsealedSegments();
    if (!status.ok()) co_return status;
    co_return round_;
  }

 private:
  struct Segment {
    index::SegmentId id;
    SegmentRow row;
  };

  // The offsets of one segment's dead records, in ascending order.
  using DeadOffsets = std::vector<uint32_t>;

  struct TailRecord {
    uint64_t stamp;
    index::SegmentId segment;
    index::RecordRef ref;
  };

  Status LoadHead() {
    const Result<uint64_t> watermark = database_.ReadWatermark();
    if (!watermark.ok()) return watermark.status();
    const Result<std::string> bytes = GetOrEmpty(KeyOf(Table::kHead));
    if (!bytes.ok()) return bytes.status();
    if (!bytes->empty()) {
      const std::optional<Head> head = DecodeHead(*bytes);
      if (!head) return Status::Corruption("its head is malformed");
      if (head->store_id != StoreIdOf(log_)) return Status::Corruption("it is another store's");
      round_ = head->round;
      log_.next_generation = head->next_generation;
      log_.next_stamp = head->next_stamp;
    }
    if (round_ < *watermark) return Status::Corruption("it lacks its latest changes");
    return {};
  }

  Status LoadSegmentRows() {
    bool malformed = false;
    Status read = scanner_.ForEach(KeyOf(Table::kSegment), [&](auto key, auto value) {
      const std::optional<index::SegmentId> id = SegmentOfKey(key);
      const std::optional<SegmentRow> row = DecodeSegmentRow(value);
      if (!id || !row) {
        malformed = true;
      } else if (static_cast<uint32_t>(*id) >= log_.segments.geometry().segment_count) {
        committer_.NoteForgotten(*id);  // The cache has been shrunk.
      } else {
        (row->position ? sealed_ : unsealed_).push_back({*id, *row});
      }
    });
    for (std::vector<Segment>* segments : {&sealed_, &unsealed_}) {
      std::sort(segments->begin(), segments->end(), [](const Segment& a, const Segment& b) {
        return a.row.generation < b.row.generation;
      });
    }
    return malformed ? Status::Corruption("a segment's row is malformed") : read;
  }

  Status ReserveIndex() {
    uint64_t records = 0;
    Status read = scanner_.ForEach(KeyOf(Table::kSummary), [&records](auto, auto summary) {
      records += RecordsInSummary(summary);
    });
    log_.index.Reserve(records);
    return read;
  }

  Status LoadSealedSegments() {
    uint32_t end = 0;
    for (const Segment& segment : sealed_) {
      Revive(segment);
      log_.index.Restore(segment.id, *segment.row.position);
      end = std::max(end, static_cast<uint32_t>(segment.id) + 1);
    }
    for (SegmentGroup group; group.first < end; group.first += group.size) {
      if (Status loaded = LoadGroup(group); !loaded.ok()) return loaded;
    }
    if (loaded_summaries_ == sealed_.size()) return {};
    return Status::Corruption("a segment's summary is malformed or missing");
  }

  Status LoadGroup(SegmentGroup group) {
    const Result<std::vector<std::string>> counters = scanner_.ReadCounters(group);
    if (!counters.ok()) return counters.status();
    const Result<std::vector<DeadOffsets>> dead = LoadDead(group);
    if (!dead.ok()) return dead.status();
    const index::Geometry& geometry = log_.segments.geometry();
    return scanner_.ForEach(Table::kSummary, group, [&](auto segment, auto summary) {
      // So far only the sealed segments have a generation.
      if (static_cast<uint32_t>(segment) >= geometry.segment_count) return;
      if (log_.segments.generation(segment) == 0) return;
      const auto records = DecodeSummary(summary, geometry.segment_bytes);
      if (!records) return;
      const size_t at = group.IndexOf(segment);
      LoadRecords(segment, *records, (*counters)[at], (*dead)[at]);
      ++loaded_summaries_;
    });
  }

  void LoadRecords(index::SegmentId segment, std::span<const index::RecordRef> records,
                   std::string_view counters, const DeadOffsets& dead) {
    for (size_t i = 0, prefetched = 0; i < records.size(); ++i) {
      for (; prefetched < std::min(i + kPrefetchAhead, records.size()); ++prefetched) {
        log_.index.Prefetch(records[prefetched].hash);
      }
      if (!IsDead(dead, records[i])) InsertSealed(segment, records[i], CounterOf(counters, i));
    }
  }

  Status LoadPolicyState() {
    std::string state;
    Status read =
        scanner_.ForEach(KeyOf(Table::kPolicy), [&state](auto, auto piece) { state += piece; });
    if (read.ok() && !state.empty()) log_.index.LoadState(state);
    return read;
  }

  // Unsealed segments are sealed as they are. Appending to one could let a record that lies beyond
  // a lost write, unseen now, turn up at the next recovery.
  io::Task<Status> ScanUnsealedSegments() {
    std::vector<TailRecord> tail;
    for (const Segment& segment : unsealed_) {
      const log::Scan scan = co_await log::ScanSegment(log_, segment.id, segment.row.generation);
      if (scan.records.empty()) {
        committer_.NoteForgotten(segment.id);
        continue;
      }
      const SegmentGroup alone{static_cast<uint32_t>(segment.id), 1};
      const Result<std::vector<DeadOffsets>> dead = LoadDead(alone);
      if (!dead.ok()) co_return dead.status();
      Revive(segment);
      log_.index.Opened(segment.id, scan.lane);
      log_.index.Sealed(segment.id);
      committer_.NoteWritten();  // A crash of the process alone leaves it in the drive's cache.
      committer_.NoteSealed(segment.id, scan.records);
      for (size_t i = 0; i < scan.records.size(); ++i) {
        log_.next_stamp = std::max(log_.next_stamp, scan.stamps[i] + 1);
        if (IsDead(dead->front(), scan.records[i])) continue;
        tail.push_back({scan.stamps[i], segment.id, scan.records[i]});
      }
    }
    std::stable_sort(tail.begin(), tail.end(),
                     [](const TailRecord& a, const TailRecord& b) { return a.stamp < b.stamp; });
    for (const TailRecord& record : tail) InsertUnsealed(record.segment, record.ref);
    co_return Status();
  }

  // Two live, sealed records of a key are a survivor and its copy. The later generation wins.
  void InsertSealed(index::SegmentId segment, const index::RecordRef& ref, uint8_t hits) {
    const index::Place place{segment, ref.offset};
    const std::optional<index::Entry> other =
        log_.index.Insert(ref.hash, place, ref.size_bytes, hits);
    if (!other) return;
    if (log_.segments.generation(other->place.segment) <= log_.segments.generation(segment)) {
      return committer_.NoteDead(other->place);
    }
    log_.index.Insert(ref.hash, other->place, other->max_size_bytes, other->hits);
    committer_.NoteDead(place);
  }

  // The later call wins. It brings a survivor's copy, or a new value whose old one is still live
  // because only the round that seals the new one is sure to mark the old one dead.
  void InsertUnsealed(index::SegmentId segment, const index::RecordRef& ref) {
    const std::optional<index::Entry> loser =
        log_.index.Insert(ref.hash, {segment, ref.offset}, ref.size_bytes, 0);
    if (loser) committer_.NoteDead(loser->place);
  }

  void Revive(const Segment& segment) {
    log_.segments.BeginGeneration(segment.id, segment.row.generation);
    log_.segments.SetWritten(segment.id, log_.segments.geometry().segment_bytes);
  }

  Result<std::vector<DeadOffsets>> LoadDead(SegmentGroup group) {
    std::vector<DeadOffsets> dead(group.size);
    bool malformed = false;
    const Status read = scanner_.ForEach(Table::kDead, group, [&](auto segment, auto bytes) {
      malformed |= !DecodeOffsets(bytes, dead[group.IndexOf(segment)]);
    });
    if (!read.ok()) return read;
    if (malformed) return Status::Corruption("a list of dead records is malformed");
    for (DeadOffsets& offsets : dead) std::sort(offsets.begin(), offsets.end());
    return dead;
  }

  static bool IsDead(const DeadOffsets& dead, const index::RecordRef& ref) {
    return std::binary_search(dead.begin(), dead.end(), ref.offset);
  }

  Result<std::string> GetOrEmpty(const std::string& key) {
    Result<std::string> value = database_.Get(key);
    if (value.status().code() == Status::Code::kNotFound) return std::string();
    return value;
  }

  log::Log& log_;
  Database& database_;
  const Scanner scanner_;
  Committer& committer_;
  uint64_t round_ = 0;
  std::vector<Segment> sealed_;
  std::vector<Segment> unsealed_;
  size_t loaded_summaries_ = 0;
};

}  // namespace

io::Task<Result<uint64_t>> Recover(log::Log& log, Database& database, Committer& committer,
                                   Counter& read_bytes) {
  Recovery recovery(log, database, committer, read_bytes);
  co_return co_await recovery.Run();
}

}  // namespace varve::checkpoint
