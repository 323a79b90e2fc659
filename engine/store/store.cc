#include "engine/store/store.h"

#include <algorithm>

namespace varve::store {
namespace {

// A read is retried only if its record moved during the attempt.
constexpr int kReadAttempts = 4;

// `body` begins at `body_offset` of the whole body, and holds all that there is of `range`.
std::string_view Cut(std::string_view body, uint64_t body_offset, BodyRange range) {
  return body.substr(std::min<uint64_t>(range.offset - body_offset, body.size()), range.size);
}

}  // namespace

std::optional<Value> ValueOf(ram::ItemRef item, std::string_view key, BodyRange range) {
  if (!item) return std::nullopt;
  const log::Contents contents = item->contents();
  if (contents.key != key) return std::nullopt;
  return Value{std::move(item).buffer(), contents.meta, Cut(contents.body, 0, range),
               contents.body.size(), Tier::kRam};
}

Store::Store(const StoreOptions& options, io::Device& device, checkpoint::Database& database,
             io::Loop& blocking)
    : loop_(io::Loop::Current()),
      log_(device, options.secret, options.geometry, options.policy),
      ram_(options.policy.ram_bytes),
      thread_(log_, ram_, database, blocking, options.write_queue_bytes,
              options.checkpoint_read_bytes) {
  log_.purges.SetLimits(options.purge_limits);
}

std::optional<Value> Store::GetFromRam(std::string_view key, const GetOptions& options) {
  return FindInRam(log_.hasher.HashOf(key), key, options);
}

std::optional<Value> Store::FindInRam(index::Hash hash, std::string_view key,
                                      const GetOptions& options) {
  log_.index.Prefetch(hash);  // The index is read next, whether or not RAM has the value.
  std::optional<Value> value = ValueOf(ram_.Find(hash, options.count_hit), key, options.range);
  if (value && options.count_hit) {
    log_.index.Touch(hash);
    ram_hits_.Add();
  }
  return value;
}

io::Task<std::optional<Value>> Store::Get(std::string_view key, GetOptions options) {
  const index::Hash hash = log_.hasher.HashOf(key);
  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    if (std::optional<Value> value = FindInRam(hash, key, options)) co_return value;
    const std::optional<index::Entry> entry =
        options.count_hit && attempt == 0 ? log_.index.Touch(hash) : log_.index.Find(hash);
    if (!entry) break;
    const index::Place place = entry->place;
    const log::ReadRequest request{*entry, log_.segments.generation(place.segment),
                                   options.range.offset, options.range.size};
    // The value was put after RAM was searched, or its segment was reclaimed after the lookup.
    if (log_.segments.written_bytes(place.segment) <= place.offset) continue;

    Result<log::Excerpt> excerpt = co_await log::ReadRecord(log_, request);
    if (excerpt.status().code() == Status::Code::kTimedOut) {
      log_.ReportFault(excerpt.status());
      break;
    }
    if (!excerpt.ok()) {
      if (Discard(hash, request)) log_.ReportFault(excerpt.status());
      continue;
    }
    const log::Contents& contents = excerpt->contents;
    if (contents.key != key) continue;
    if (log_.purges.Covers(key, excerpt->stamp)) {
      Discard(hash, request);
      continue;
    }
    // A purge that covers the record may have expired with its segment since the read.
    if (log_.segments.generation(place.segment) != request.generation) continue;
    if (options.count_hit) {
      flash_hits_.Add();
      if (contents.body.size() == excerpt->body_bytes) Promote(hash, request, *excerpt);
    }
    Value value{std::move(excerpt->owner), contents.meta,
                Cut(contents.body, excerpt->body_offset, options.range), excerpt->body_bytes,
                Tier::kFlash};
    co_return value;
  }
  if (options.count_hit) misses_.Add();
  co_return std::nullopt;
}

bool Store::IsCurrent(index::Hash hash, const log::ReadRequest& request) const {
  const std::optional<index::Entry> entry = log_.index.Find(hash);
  return entry && entry->place == request.entry.place &&
         log_.segments.generation(entry->place.segment) == request.generation;
}

// Once RAM is full, it takes a second hit on flash to displace something.
void Store::Promote(index::Hash hash, const log::ReadRequest& request,
                    const log::Excerpt& excerpt) {
  const log::Contents& contents = excerpt.contents;
  const size_t bytes = ram::Item::MemoryBytes(log::Shape::Of(contents));
  if (!(request.entry.hits > 0 ? ram_.CanHold(bytes) : ram_.HasRoomFor(bytes))) return;
  const ram::ItemRef item =
      ram::ItemRef::Make(hash, contents.key, contents.meta, {&contents.body, 1});
  {
    ram::RamTier::Lock lock = ram_.LockFor(hash);
    if (lock.Find() != nullptr || !IsCurrent(hash, request)) return;
    if (log_.purges.Covers(contents.key, excerpt.stamp)) return;
    lock.Add(item);
  }
  ram_.Trim();
}

// Drops an unreadable record. Returns false if the record had only moved or been erased.
bool Store::Discard(index::Hash hash, const log::ReadRequest& request) {
  const ram::RamTier::Lock lock = ram_.LockFor(hash);
  if (!IsCurrent(hash, request) || !log_.index.EraseAt(hash, request.entry.place)) return false;
  // The record is noted as dead, since it may be readable after a restart and erased by then.
  thread_.inbox().Post({hash, request.entry.place, request.generation}, {});
  return true;
}

bool Store::Contains(std::string_view key) {
  const index::Hash hash = log_.hasher.HashOf(key);
  return ram_.Find(hash, false) || log_.index.Find(hash);
}

bool Store::Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
                Residence residence, Fallback fallback) {
  const index::Hash hash = log_.hasher.HashOf(key);
  const size_t bytes = ram::Item::MemoryBytes(ram::ShapeOf(key, meta, body));
  // A failing drive gets one value at a time, to find out when it works again. RAM takes the rest.
  const bool failing = log_.is_failing();
  const bool for_flash = !(failing && thread_.has_waiting_values()) && thread_.TryClaim(bytes);
  const bool kept = for_flash || ((failing || fallback == Fallback::kRam) && ram_.CanHold(bytes));
  const ram::ItemRef item = kept ? ram::ItemRef::Make(hash, key, meta, body) : ram::ItemRef();
  if (item) item->stays_if_room = residence == Residence::kRamIfRoom;
  Replace(hash, item, for_flash);
  if (!for_flash) ram_.Trim();
  (for_flash ? admissions_ : dropped_admissions_).Add();
  return kept;
}

void Store::Erase(std::string_view key) { Replace(log_.hasher.HashOf(key), {}, false); }

void Store::Replace(index::Hash hash, const ram::ItemRef& item, bool for_flash) {
  ram::RamTier::Lock lock = ram_.LockFor(hash);
  lock.Remove();
  if (item) for_flash ? lock.Pin(item) : lock.Add(item);
  // A segment outlives the entries that point into it, so a generation that is read before its
  // entry is erased is the right one. The loop repeats only if reclaim moves the record.
  Invalidation invalidation{hash};
  while (const std::optional<index::Entry> entry = log_.index.Find(hash)) {
    const uint64_t generation = log_.segments.generation(entry->place.segment);
    if (log_.index.EraseAt(hash, entry->place)) invalidation = {hash, entry->place, generation};
  }
  thread_.inbox().Post(invalidation, for_flash ? item : ram::ItemRef());
}

io::Task<Status> Store::Commit() {
  return io::AwaitOn<Status>(loop_, [this] { return thread_.Commit(); });
}

io::Task<Status> Store::ErasePrefix(std::string_view prefix) {
  return io::AwaitOn<Status>(
      loop_, [this, prefix = std::string(prefix)] { return thread_.ErasePrefix(prefix); });
}

io::Task<Status> Store::Flush() {
  return io::AwaitOn<Status>(loop_, [this] { return thread_.Flush(); });
}

void Store::AddTo(EngineStats& stats) const {
  stats.ram_hits += ram_hits_.value();
  stats.flash_hits += flash_hits_.value();
  stats.misses += misses_.value();
  stats.admissions += admissions_.value();
  stats.dropped_admissions += dropped_admissions_.value();
  stats.failed_drives += log_.is_failing() ? 1 : 0;
  stats.ram_bytes += ram_.used_bytes();

  const log::Counters& counters = log_.counters;
  stats.reinsertions += counters.reinsertions.value();
  stats.reinserted_bytes += counters.reinserted_bytes.value();
  stats.reclaimed_segments += counters.reclaimed_segments.value();
  stats.relinked_segments += counters.relinked_segments.value();
  stats.checksum_failures += counters.checksum_failures.value();
  stats.io_errors += counters.io_errors.value();
  stats.flash_reads += counters.reads.value();
  stats.flash_read_bytes += counters.read_bytes.value();
  stats.flash_writes += counters.writes.value();
  stats.flash_write_bytes += counters.write_bytes.value();
  stats.capacity_bytes += log_.segments.geometry().capacity_bytes();

  thread_.AddTo(stats);
}

}  // namespace varve::store
