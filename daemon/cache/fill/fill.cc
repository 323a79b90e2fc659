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

void Fill::Cursor::Abandon() { fill_->StopFinishing(); }

Fill::Fill(const Limits& limits, Budget& memory, WritePermit permit, const Object& object)
    : limits_(limits),
      memory_(memory),
      permit_(std::move(permit)),
      object_(object.WithoutBody()),
      chunk_bytes_(object.part_bytes()),
      body_bytes_(object.meta.body_bytes) {}

io::Task<Piece> Fill::Read(Place& place, Span bytes, bool begun) {
  const uint64_t chunk = bytes.begin / chunk_bytes_;
  const uint64_t start = chunk * chunk_bytes_;
  std::shared_ptr<Slot> slot;  // It is kept across waits, since one that fails leaves the map.
  std::unique_lock lock(mutex_);
  if (begun && !std::exchange(place.begun, true)) moved_.NotifyAll();
  while (bytes.begin < body_bytes_) {
    if (slot && slot->failure.kind == BodyFailure::Kind::kAbsent) slot.reset();
    if (const auto found = slots_.find(chunk); !slot && found != slots_.end()) slot = found->second;
    if (slot) {
      if (slot->failure) co_return Piece{.failure = slot->failure};
      const uint64_t end =
          std::min(start + slot->filled_bytes, bytes.end - (slot->complete ? 0 : 1));
      if (end > bytes.begin) {
        co_return Piece{slot->buffer.view().substr(bytes.begin - start, end - bytes.begin),
                        slot->buffer};
      }
    } else if (!WillStreamBring(chunk, begun)) {
      co_return Piece{.failure = {BodyFailure::Kind::kAbsent}};
    }
    reader_waited_ = true;
    co_await arrived_.Wait(lock);
  }
  co_return Piece();
}

bool Fill::Has(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  return slots_.contains(chunk);
}

bool Fill::IsComing(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  return slots_.contains(chunk) || WillStreamBring(chunk, false);
}

bool Fill::IsComplete(uint64_t chunk) const {
  const std::lock_guard lock(mutex_);
  const auto found = slots_.find(chunk);
  return found != slots_.end() && found->second->complete;
}

Fill::Run Fill::Reserve(Span chunks, Urgency urgency) {
  const bool needed = urgency == Urgency::kNeeded;
  const std::lock_guard lock(mutex_);
  Run run{{chunks.begin, chunks.begin}, ++last_run_id_};
  // After a passing failure only a waiting reader may ask again, and after a lasting one nobody
  // may.
  if (failure_ && (!needed || failure_.is_lasting())) return run;
  const uint64_t ceiling_bytes = needed                       ? limits_.fill_bytes
                                 : urgency == Urgency::kAhead ? limits_.fill_ahead_bytes
                                                              : limits_.fill_guess_bytes;
  // A run that can wait does not start with the few chunks that fit, since each request is billed.
  if (!needed && memory_.used_bytes() + std::min(chunks.size() * chunk_bytes_, ceiling_bytes / 2) >
                     ceiling_bytes)
    return run;
  uint64_t& end = run.chunks.end;
  while (end < chunks.end && !slots_.contains(end) && !WillStreamBring(end, false) &&
         AddSlot(run.id, end, ceiling_bytes)) {
    ++end;
  }
  return run;
}

BodyFailure Fill::lasting_failure() const {
  const std::lock_guard lock(mutex_);
  return failure_.is_lasting() ? failure_ : BodyFailure();
}

io::Buffer Fill::BeginChunk(uint64_t run_id, uint64_t chunk) {
  const std::lock_guard lock(mutex_);
  Slot* slot = SlotOf(run_id, chunk);
  if (slot == nullptr) return {};
  return slot->buffer = io::Buffer::Allocate(SizeOf(chunk));
}

bool Fill::Publish(uint64_t run_id, uint64_t chunk, size_t filled_bytes) {
  const std::lock_guard lock(mutex_);
  Slot* slot = SlotOf(run_id, chunk);
  if (slot == nullptr) return false;
  slot->filled_bytes = filled_bytes;
  arrived_.NotifyAll();
  return true;
}

bool Fill::EndChunk(uint64_t run_id, uint64_t chunk, size_t filled_bytes,
                    std::optional<uint64_t> body_bytes) {
  const std::lock_guard lock(mutex_);
  Slot* slot = SlotOf(run_id, chunk);
  if (slot == nullptr) return false;
  slot->filled_bytes = filled_bytes;
  slot->complete = true;
  if (body_bytes) body_bytes_ = *body_bytes;
  Trim();
  arrived_.NotifyAll();
  return true;
}

void Fill::EndRun(uint64_t run_id, const BodyFailure& failure) {
  const std::lock_guard lock(mutex_);
  if (!failure_.is_lasting()) failure_ = failure;
  if (run_id == stream_run_id_) stream_state_ = StreamState::kEnded;
  // A run that has lost one chunk to the stream gives up the rest, and readers ask for them anew.
  FailSlots(failure ? failure : BodyFailure{BodyFailure::Kind::kAbsent},
            [run_id](uint64_t /*chunk*/, const Slot& slot) { return slot.run_id == run_id; });
}

uint64_t Fill::SizeOf(uint64_t chunk) const {
  return std::min(chunk_bytes_, body_bytes_ - chunk * chunk_bytes_);
}

Fill::Slot* Fill::SlotOf(uint64_t run_id, uint64_t chunk) {
  const auto found = slots_.find(chunk);
  return found != slots_.end() && found->second->run_id == run_id ? found->second.get() : nullptr;
}

bool Fill::AddSlot(uint64_t run_id, uint64_t chunk, uint64_t ceiling_bytes) {
  Budget::Lease lease = memory_.TryTake(SizeOf(chunk), ceiling_bytes);
  if (!lease) return false;
  slots_.emplace(chunk, std::make_shared<Slot>(Slot{std::move(lease), run_id}));
  return true;
}

bool Fill::IsWanted(uint64_t chunk) const {
  const bool ranged =
      object_.meta.ranged && !runs_failed_ && stream_state_ != StreamState::kFlowing;
  const uint64_t reach =
      (object_.meta.ranged ? limits_.read_ahead_bytes : limits_.run_bytes) / chunk_bytes_;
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
