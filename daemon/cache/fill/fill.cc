#include "daemon/cache/fill/fill.h"

#include <algorithm>
#include <utility>

namespace varve::cache {

Fill::Cursor::Cursor(std::shared_ptr<Fill> fill, Span chunks) : fill_(std::move(fill)) {
  const std::lock_guard lock(fill_->mutex_);
  place_ = fill_->places_.insert(fill_->places_.end(), Place{chunks});
  fill_->abandoned_ = false;
  fill_->moved_.NotifyAll();
}

Fill::Cursor::~Cursor() {
  const std::lock_guard lock(fill_->mutex_);
  fill_->places_.erase(place_);
  fill_->Trim();
  fill_->moved_.NotifyAll();
}

void Fill::Cursor::MoveTo(uint64_t chunk) {
  const std::lock_guard lock(fill_->mutex_);
  *place_ = {{chunk, place_->chunks.end}};
  fill_->Trim();
  fill_->moved_.NotifyAll();
}

void Fill::Cursor::Stall() {
  const std::lock_guard lock(fill_->mutex_);
  place_->stalled = true;
  fill_->Trim();
}

void Fill::Cursor::Abandon() {
  const std::lock_guard lock(fill_->mutex_);
  fill_->abandoned_ = true;
}

Fill::Fill(const Limits& limits, Budget& memory, WritePermit permit, const Object& object)
    : limits_(limits),
      memory_(memory),
      permit_(std::move(permit)),
      object_(object.WithoutBody()),
      chunk_bytes_(object.meta.chunk_bytes),
      body_bytes_(object.meta.body_bytes) {}

io::Task<Piece> Fill::Read(Span bytes) {
  const uint64_t chunk = bytes.begin / chunk_bytes_;
  const uint64_t start = chunk * chunk_bytes_;
  std::shared_ptr<Slot> slot;  // Kept across waits, for one that fails leaves the map.
  std::unique_lock lock(mutex_);
  while (bytes.begin < body_bytes_) {
    if (const auto found = slots_.find(chunk); !slot && found != slots_.end()) slot = found->second;
    if (slot) {
      if (slot->failure) co_return Piece{.failure = slot->failure};
      const uint64_t end =
          std::min(start + slot->filled_bytes, bytes.end - (slot->complete ? 0 : 1));
      if (end > bytes.begin) {
        const std::string_view all = slot->buffer.view();
        co_return Piece{all.substr(bytes.begin - start, end - bytes.begin), slot->buffer};
      }
    } else if (failure_.is_change()) {
      co_return Piece{.failure = failure_};
    } else if (!streaming_ || !stream_.Has(chunk)) {
      co_return Piece{.failure = {BodyFailure::Kind::kAbsent}};
    }
    co_await arrived_.Wait(lock);
  }
  co_return Piece();
}

bool Fill::Has(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  return slots_.contains(chunk);
}

bool Fill::IsComplete(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  const auto found = slots_.find(chunk);
  return found != slots_.end() && found->second->complete;
}

bool Fill::is_streaming() const {
  const std::lock_guard lock(mutex_);
  return streaming_;
}

io::Task<uint64_t> Fill::AwaitLength() {
  std::unique_lock lock(mutex_);
  ++length_waiters_;
  moved_.NotifyAll();
  while (body_bytes_ == kUnknownLength && streaming_ &&
         stream_.begin * chunk_bytes_ < limits_.whole_fetch_bytes) {
    co_await arrived_.Wait(lock);
  }
  --length_waiters_;
  co_return body_bytes_;
}

Span Fill::Reserve(Span chunks, bool needed) {
  const std::lock_guard lock(mutex_);
  // After a failure only a waiting reader may ask again, and after a change nobody may.
  if (failure_ && (!needed || failure_.is_change())) return {chunks.begin, chunks.begin};
  uint64_t end = chunks.begin;
  while (end < chunks.end && !slots_.contains(end) &&
         AddSlot(end, needed ? limits_.fill_bytes : limits_.fill_ahead_bytes)) {
    ++end;
  }
  return {chunks.begin, end};
}

bool Fill::ReserveStream(Span chunks) {
  const std::lock_guard lock(mutex_);
  stream_ = chunks;
  streaming_ = AddSlot(chunks.begin, limits_.fill_bytes);
  return streaming_;
}

io::Task<io::Buffer> Fill::BeginChunk(uint64_t chunk) {
  std::unique_lock lock(mutex_);
  if (!slots_.contains(chunk)) {
    while (DemandFor(chunk) == Demand::kLater) co_await moved_.Wait(lock);
    if (DemandFor(chunk) == Demand::kNever || !AddSlot(chunk, limits_.fill_bytes)) {
      co_return io::Buffer();
    }
  }
  if (streaming_) stream_.begin = chunk + 1;
  Slot& slot = *slots_.at(chunk);
  slot.buffer = io::Buffer::Allocate(SizeOf(chunk));
  co_return slot.buffer;
}

void Fill::Publish(uint64_t chunk, size_t filled_bytes) {
  const std::lock_guard lock(mutex_);
  slots_.at(chunk)->filled_bytes = filled_bytes;
  arrived_.NotifyAll();
}

void Fill::EndChunk(uint64_t chunk, size_t filled_bytes, std::optional<uint64_t> body_bytes) {
  const std::lock_guard lock(mutex_);
  Slot& slot = *slots_.at(chunk);
  slot.filled_bytes = filled_bytes;
  slot.complete = true;
  if (body_bytes) body_bytes_ = *body_bytes;
  Trim();
  arrived_.NotifyAll();
}

void Fill::EndRun(Span undelivered, const BodyFailure& failure) {
  const std::lock_guard lock(mutex_);
  if (!failure_.is_change()) failure_ = failure;
  streaming_ = false;
  auto entry = slots_.lower_bound(undelivered.begin);
  while (entry != slots_.end() && undelivered.Has(entry->first)) {
    VARVE_CHECK(failure);
    entry->second->failure = failure;
    entry = slots_.erase(entry);
  }
  arrived_.NotifyAll();
}

uint64_t Fill::SizeOf(uint64_t chunk) const {
  return std::min(chunk_bytes_, body_bytes_ - chunk * chunk_bytes_);
}

bool Fill::AddSlot(uint64_t chunk, uint64_t ceiling_bytes) {
  Budget::Lease lease = memory_.TryTake(SizeOf(chunk), ceiling_bytes);
  if (!lease) return false;
  slots_.emplace(chunk, std::make_shared<Slot>(Slot{std::move(lease)}));
  return true;
}

Fill::Demand Fill::DemandFor(uint64_t chunk) const {
  const uint64_t run_chunks = limits_.run_bytes / chunk_bytes_;
  const uint64_t known_bytes = body_bytes_ != kUnknownLength ? body_bytes_ : chunk * chunk_bytes_;
  const bool fits = known_bytes <= limits_.whole_fetch_bytes;
  if (known_bytes < limits_.run_bytes || (fits && length_waiters_ > 0)) return Demand::kNow;
  Demand demand = Demand::kNever;
  for (const Place& place : places_) {
    if (chunk >= place.chunks.end) continue;
    if (chunk < place.chunks.begin + run_chunks) return Demand::kNow;
    demand = Demand::kLater;
  }
  return demand == Demand::kNever && fits && !abandoned_ ? Demand::kNow : demand;
}

bool Fill::IsWanted(uint64_t chunk) const {
  const bool ranged = object_.meta.ranged;
  const uint64_t reach = (ranged ? limits_.read_ahead_bytes : limits_.run_bytes) / chunk_bytes_;
  // A stream cannot go back for a chunk, so its chunks are given up only when memory is short.
  const bool dispensable = ranged || memory_.used_bytes() > limits_.fill_ahead_bytes;
  return std::any_of(places_.begin(), places_.end(), [&](const Place& place) {
    return !(place.stalled && dispensable) && place.chunks.Has(chunk) &&
           chunk - place.chunks.begin <= reach;
  });
}

void Fill::Trim() {
  std::erase_if(slots_, [this](const auto& entry) {
    return entry.second->complete && !IsWanted(entry.first);
  });
}

}  // namespace varve::cache
