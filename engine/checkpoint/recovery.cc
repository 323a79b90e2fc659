#include "engine/checkpoint/recovery.h"

#include <algorithm>
#include <vector>

#include "engine/checkpoint/schema.h"
#include "engine/log/reader.h"

namespace varve::checkpoint {
namespace {

constexpr size_t kPrefetchAhead = 8;

class Recovery {
 public:
  Recovery(log::Log& log, Database& database, Committer& committer)
      : log_(log), database_(database), committer_(committer) {}

  io::Task<Result<uint64_t>> Run() {
    Status status = LoadHead();
    if (status.ok()) status = LoadSegmentRows();
    if (status.ok()) status = ReserveIndex();
    if (status.ok()) status = LoadSealedSegments();
    if (status.ok()) status = LoadPurges();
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
    Status read = database_.ForEach(KeyOf(Table::kSegment), [&](auto key, auto value) {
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
    Status read = database_.ForEach(KeyOf(Table::kSummary), [&records](auto, auto summary) {
      records += RecordsInSummary(summary);
    });
    log_.index.Reserve(records);
    return read;
  }

  Status LoadSealedSegments() {
    for (const Segment& segment : sealed_) {
      if (Status loaded = LoadSealed(segment); !loaded.ok()) return loaded;
    }
    return {};
  }

  Status LoadSealed(const Segment& segment) {
    const Result<std::string> summary = GetOrEmpty(KeyOf(Table::kSummary, segment.id));
    if (!summary.ok()) return summary.status();
    const Result<std::string> counters = GetOrEmpty(KeyOf(Table::kCounters, segment.id));
    if (!counters.ok()) return counters.status();
    const Result<std::vector<uint32_t>> dead = LoadDead(segment.id);
    if (!dead.ok()) return dead.status();
    const std::optional<std::vector<index::RecordRef>> records =
        DecodeSummary(*summary, log_.segments.geometry().segment_bytes);
    if (!records) return Status::Corruption("a segment's summary is malformed or missing");

    Revive(segment);
    log_.index.Restore(segment.id, *segment.row.position);
    for (size_t i = 0; i < records->size(); ++i) {
      if (i + kPrefetchAhead < records->size()) {
        log_.index.Prefetch((*records)[i + kPrefetchAhead].hash);
      }
      const index::RecordRef& ref = (*records)[i];
      if (!IsDead(*dead, ref)) Insert(segment.id, ref, CounterOf(*counters, i));
    }
    return {};
  }

  Status LoadPurges() {
    bool malformed = false;
    Status read = database_.ForEach(KeyOf(Table::kPurge), [&](auto key, auto value) {
      const std::optional<log::Purges::Purge> purge = DecodePurge(value);
      if (purge) log_.purges.Add(std::string(key.substr(1)), *purge);
      malformed |= !purge;
    });
    return malformed ? Status::Corruption("a purge is malformed") : read;
  }

  Status LoadPolicyState() {
    std::string state;
    Status read =
        database_.ForEach(KeyOf(Table::kPolicy), [&state](auto, auto piece) { state += piece; });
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
      const Result<std::vector<uint32_t>> dead = LoadDead(segment.id);
      if (!dead.ok()) co_return dead.status();
      Revive(segment);
      log_.index.Opened(segment.id, scan.lane);
      log_.index.Sealed(segment.id);
      committer_.NoteWritten();  // A crash of the process alone leaves it in the drive's cache.
      committer_.NoteSealed(segment.id, scan.records);
      for (size_t i = 0; i < scan.records.size(); ++i) {
        log_.next_stamp = std::max(log_.next_stamp, scan.stamps[i] + 1);
        if (IsDead(*dead, scan.records[i])) continue;
        tail.push_back({scan.stamps[i], segment.id, scan.records[i]});
      }
    }
    std::stable_sort(tail.begin(), tail.end(),
                     [](const TailRecord& a, const TailRecord& b) { return a.stamp < b.stamp; });
    for (const TailRecord& record : tail) Insert(record.segment, record.ref, 0);
    co_return Status();
  }

  // The later call wins. Two live records of a key are a survivor and its copy, or an old value and
  // a new, unsealed one: the round that seals the new one also marks the old one dead.
  void Insert(index::SegmentId segment, const index::RecordRef& ref, uint8_t hits) {
    const std::optional<index::Entry> loser =
        log_.index.Insert(ref.hash, {segment, ref.offset}, ref.size_bytes, hits);
    if (loser) committer_.NoteDead(loser->place);
  }

  void Revive(const Segment& segment) {
    log_.segments.BeginGeneration(segment.id, segment.row.generation);
    log_.segments.SetWritten(segment.id, log_.segments.geometry().segment_bytes);
  }

  Result<std::vector<uint32_t>> LoadDead(index::SegmentId segment) {
    std::vector<uint32_t> offsets;
    bool malformed = false;
    const Status read = database_.ForEach(KeyOf(Table::kDead, segment), [&](auto, auto bytes) {
      malformed |= !DecodeOffsets(bytes, offsets);
    });
    if (!read.ok()) return read;
    if (malformed) return Status::Corruption("a list of dead records is malformed");
    std::sort(offsets.begin(), offsets.end());
    return offsets;
  }

  static bool IsDead(const std::vector<uint32_t>& dead, const index::RecordRef& ref) {
    return std::binary_search(dead.begin(), dead.end(), ref.offset);
  }

  Result<std::string> GetOrEmpty(const std::string& key) {
    Result<std::string> value = database_.Get(key);
    if (value.status().code() == Status::Code::kNotFound) return std::string();
    return value;
  }

  log::Log& log_;
  Database& database_;
  Committer& committer_;
  uint64_t round_ = 0;
  std::vector<Segment> sealed_;
  std::vector<Segment> unsealed_;
};

}  // namespace

io::Task<Result<uint64_t>> Recover(log::Log& log, Database& database, Committer& committer) {
  Recovery recovery(log, database, committer);
  co_return co_await recovery.Run();
}

}  // namespace varve::checkpoint
