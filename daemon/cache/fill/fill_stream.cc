// The part of Fill that steers the origin's first response.
#include <algorithm>
#include <cstdint>
#include <mutex>
#include <optional>
#include <utility>

#include "daemon/cache/fill/fill.h"
#include "engine/io/timer.h"

namespace varve::cache {

bool Fill::is_streaming() const {
  const std::lock_guard lock(mutex_);
  return stream_state_ != StreamState::kEnded;
}

bool Fill::have_runs_failed() const {
  const std::lock_guard lock(mutex_);
  return runs_failed_;
}

void Fill::StopFinishing() {
  const std::lock_guard lock(mutex_);
  abandoned_ = true;
}

std::optional<uint64_t> Fill::EndOfStreamThatFeeds(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  const bool feeds = stream_state_ == StreamState::kFlowing && chunk >= stream_first_ &&
                     (chunk < stream_.begin || WillStreamBring(chunk, true));
  return feeds ? std::optional(stream_.end) : std::nullopt;
}

io::Task<uint64_t> Fill::AwaitLength() {
  std::unique_lock lock(mutex_);
  ++length_waiters_;
  moved_.NotifyAll();
  while (body_bytes_ == kUnknownLength && stream_state_ == StreamState::kFlowing &&
         stream_.begin * chunk_bytes_ < limits_.whole_fetch_bytes) {
    co_await arrived_.Wait(lock);
  }
  --length_waiters_;
  co_return body_bytes_;
}

Fill::Run Fill::BeginStream(Span chunks, bool stands_by) {
  const uint64_t first_chunks = std::min(chunks.size(), object_.meta.ranged ? run_chunks() : 1);
  const Run run = Reserve({chunks.begin, chunks.begin + first_chunks}, Urgency::kNeeded);
  if (run.chunks.empty()) return run;
  const std::lock_guard lock(mutex_);
  stream_state_ = stands_by ? StreamState::kStandingBy : StreamState::kFlowing;
  stream_run_id_ = run.id;
  stream_first_ = chunks.begin;
  stream_ = {run.chunks.end, chunks.end};
  return run;
}

bool Fill::FallBackToStream(uint64_t chunk, bool only_if_near) {
  const std::lock_guard lock(mutex_);
  if (!stream_.Has(chunk)) return false;
  if (stream_state_ != StreamState::kStandingBy) return false;
  const uint64_t skipped = std::min(FirstNeededOfStream().value_or(chunk), chunk) - stream_.begin;
  if (only_if_near && skipped * chunk_bytes_ > limits_.read_ahead_bytes) return false;
  TakeOver(/*runs_failed=*/true);
  return true;
}

io::Task<bool> Fill::StandBy(Duration time, bool may_lapse) {
  bool is_over = false;
  io::Timer timer([this, &is_over] {
    const std::lock_guard lock(mutex_);
    is_over = true;
    moved_.NotifyAll();
  });
  timer.SetAfter(time);
  std::unique_lock lock(mutex_);
  const auto awaited = AwaitedBytes();
  reader_waited_ = awaited.has_value();
  while (stream_state_ == StreamState::kStandingBy && FirstNeededOfStream() && !is_over) {
    co_await moved_.Wait(lock);
  }
  if (stream_state_ != StreamState::kStandingBy) co_return false;

  const std::optional<uint64_t> needed = FirstNeededOfStream();
  const bool is_near =
      needed && (*needed - stream_.begin) * chunk_bytes_ <= limits_.read_ahead_bytes;
  // What runs have brought is downloaded again, which is worth it only for a much longer rest.
  const uint64_t fetched_end = slots_.empty() ? 0 : slots_.rbegin()->first + 1;
  const bool wastes_little =
      needed && 10 * (std::max(fetched_end, *needed) - stream_.begin) <= stream_.size();
  if (is_near && awaited && awaited == AwaitedBytes()) {
    TakeOver(/*runs_failed=*/true);
  } else if (!may_lapse && !reader_waited_ && wastes_little) {
    TakeOver(/*runs_failed=*/false);
  } else if (!needed || (may_lapse && !is_near)) {
    stream_state_ = StreamState::kEnded;
  }
  co_return stream_state_ == StreamState::kStandingBy;
}

uint64_t Fill::AdvanceStandby() {
  const std::lock_guard lock(mutex_);
  const uint64_t read_chunks = FirstNeededOfStream().value_or(stream_first_) - stream_first_;
  if (stream_state_ == StreamState::kStandingBy &&
      20 * (stream_.begin + run_chunks() - stream_first_) <= read_chunks) {
    stream_.begin += run_chunks();
  }
  return stream_.begin;
}

io::Task<std::optional<uint64_t>> Fill::NextOfStream(uint64_t run_id) {
  std::unique_lock lock(mutex_);
  while (stream_state_ == StreamState::kFlowing && !stream_.empty()) {
    const uint64_t chunk = stream_.begin;
    if (const auto found = slots_.find(chunk); found != slots_.end() && found->second->complete) {
      ++stream_.begin;
      continue;
    }
    const Demand demand = DemandOnStream();
    if (demand == Demand::kNever) break;
    if (demand == Demand::kNow) {
      FailSlots({BodyFailure::Kind::kAbsent},
                [chunk](uint64_t other, const Slot&) { return other == chunk; });
      // A reader that is waiting gets its one chunk however short memory is, since a second request
      // for it might fail.
      const std::optional<uint64_t> needed = FirstNeededOfStream();
      const bool is_awaited =
          length_waiters_ > 0 || std::ranges::any_of(places_, [chunk](const Place& place) {
            return place.chunks.begin >= chunk;
          });
      if (AddSlot(run_id, chunk, is_awaited ? kUnknownLength : limits_.fill_bytes)) {
        ++stream_.begin;
        co_return chunk;
      }
      if (!needed) break;
    }
    co_await moved_.Wait(lock);
  }
  co_return std::nullopt;
}

// A reader that is far ahead of the stream is better served by a run, where runs can be had.
bool Fill::WillStreamBring(uint64_t chunk, bool begun) const {
  return stream_state_ == StreamState::kFlowing && stream_.Has(chunk) &&
         (!object_.meta.ranged || (runs_failed_ && begun) ||
          chunk < stream_.begin + 2 * run_chunks());
}

Fill::Demand Fill::DemandOnStream() const {
  const uint64_t chunk = stream_.begin;
  const uint64_t known_bytes = body_bytes_ != kUnknownLength ? body_bytes_ : chunk * chunk_bytes_;
  // A body that cannot be fetched in parts is of use only when it is whole.
  const bool is_worth_finishing = !object_.meta.ranged && known_bytes <= limits_.whole_fetch_bytes;
  if (known_bytes < limits_.run_bytes || (is_worth_finishing && length_waiters_ > 0))
    return Demand::kNow;
  Demand demand = Demand::kNever;
  for (const Place& place : places_) {
    if (chunk >= place.chunks.end) continue;
    if (place.chunks.begin > chunk && !WillStreamBring(place.chunks.begin, place.begun)) continue;
    if (chunk < place.chunks.begin + run_chunks()) return Demand::kNow;
    demand = Demand::kLater;
  }
  return demand == Demand::kNever && is_worth_finishing && !abandoned_ ? Demand::kNow : demand;
}

std::optional<uint64_t> Fill::FirstNeededOfStream() const {
  std::optional<uint64_t> first;
  for (const Place& place : places_) {
    const uint64_t chunk = std::max(place.chunks.begin, stream_.begin);
    if (place.chunks.Has(chunk) && stream_.Has(chunk))
      first = std::min(chunk, first.value_or(chunk));
  }
  return first;
}

std::optional<std::pair<uint64_t, size_t>> Fill::AwaitedBytes() const {
  for (const auto& entry : slots_) {
    const auto is_here = [&entry](const Place& place) { return place.chunks.begin == entry.first; };
    if (!entry.second->complete && std::ranges::any_of(places_, is_here)) {
      return std::pair(entry.first, entry.second->filled_bytes);
    }
  }
  return std::nullopt;
}

void Fill::TakeOver(bool runs_failed) {
  stream_state_ = StreamState::kFlowing;
  stream_.begin = FirstNeededOfStream().value_or(stream_.begin);
  runs_failed_ = runs_failed;
  if (runs_failed) {
    FailSlots({BodyFailure::Kind::kAbsent},
              [this](uint64_t chunk, const Slot&) { return stream_.Has(chunk); });
  }
  moved_.NotifyAll();
}

}  // namespace varve::cache
