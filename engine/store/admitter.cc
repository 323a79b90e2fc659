#include "engine/store/admitter.h"

#include <utility>

namespace varve::store {

Admitter::Admitter(log::Log& log, log::Journal& journal, log::Writer& writer, ram::RamTier& ram,
                   uint64_t queue_limit_bytes)
    : log_(log),
      journal_(journal),
      writer_(writer),
      ram_(ram),
      queue_limit_bytes_(queue_limit_bytes) {}

bool Admitter::TryClaim(size_t memory_bytes) {
  if (queue_bytes_.fetch_add(memory_bytes) + memory_bytes <= queue_limit_bytes_) return true;
  queue_bytes_ -= memory_bytes;
  return false;
}

void Admitter::Enqueue(std::vector<ram::ItemRef> items) {
  for (ram::ItemRef& item : items) queue_.push_back(std::move(item));
  log_.progress.NotifyAll();
}

void Admitter::EndProbation() {
  probation_ended_ = true;
  log_.progress.NotifyAll();
}

io::Task<> Admitter::Run() {
  while (!log_.stopping) {
    KeepTime();
    if (probation_bytes_ > ProbationLimit()) {
      co_await TrimProbation();
    } else if (!queue_.empty()) {
      co_await Admit(queue_.front());
      queue_.pop_front();
      ++handled_;
    } else {
      co_await log_.progress.Wait();
      continue;
    }
    log_.progress.NotifyAll();
  }
}

io::Task<> Admitter::Admit(ram::ItemRef item) {
  const std::optional<uint8_t> hits = HitsOf(item);
  if (!hits) co_return Unpin(item);
  const index::Placement placement =
      log_.index.Admit(item->hash, item->shape.record_bytes(), *hits);
  if (placement.to != index::Placement::To::kProbation)
    co_return co_await Follow(placement, std::move(item));

  queue_bytes_ -= item->memory_bytes();
  probation_bytes_ += item->memory_bytes();
  ram_.SetCharge(probation_bytes_);
  probation_.push_back(std::move(item));
}

io::Task<> Admitter::TrimProbation() {
  const ram::ItemRef item = std::move(probation_.front());
  probation_.pop_front();
  queue_bytes_ += item->memory_bytes();
  if (const std::optional<uint8_t> hits = HitsOf(item)) {
    const index::Placement placement =
        log_.index.LeaveProbation(item->hash, item->shape.record_bytes(), *hits);
    co_await Follow(placement, item);
  } else {
    Unpin(item);
  }
  probation_bytes_ -= item->memory_bytes();
  ram_.SetCharge(probation_bytes_);
}

io::Task<> Admitter::Follow(index::Placement placement, ram::ItemRef item) {
  if (placement.to != index::Placement::To::kFlash) {
    counters_.refused.Add();
    co_return Unpin(item);
  }
  while (!TryAppend(placement, item)) {
    co_await log_.progress.Wait();

    if (log_.stopping || !HitsOf(item)) co_return Unpin(item);
  }
}

bool Admitter::TryAppend(const index::Placement& placement, const ram::ItemRef& item) {
  const uint32_t size_bytes = item->shape.record_bytes();
  const std::optional<log::Writer::Slot> slot =
      writer_.Reserve(placement.lane, item->hash, size_bytes, log::Writer::Purpose::kAdmission);
  if (!slot) return false;
  log::Encode(item->contents(), log_.next_stamp++, placement.lane, slot->position, log_.hasher,
              slot->bytes);
  counters_.admitted_bytes.Add(size_bytes);
  appended_[static_cast<int>(placement.lane)].push_back({item, slot->place});

  const ram::RamTier::Lock lock = ram_.LockFor(item->hash);
  if (item->state == ram::Item::State::kGone) {
    journal_.NoteDead(slot->place);
  } else if (const auto other =
                 log_.index.Insert(item->hash, slot->place, size_bytes, placement.hits)) {
    journal_.NoteDead(other->place);
  }
  return true;
}

void Admitter::UnpinWritten() {
  for (std::deque<Appended>& lane : appended_) {
    for (; !lane.empty(); lane.pop_front()) {
      const index::Place place = lane.front().place;
      if (log_.segments.written_bytes(place.segment) <= place.offset) break;
      Unpin(lane.front().item);
    }
  }
}

// A new value stays in RAM only if it displaces nothing or has been asked for again, so that a
// scan leaves the hot ones alone.
void Admitter::Unpin(const ram::ItemRef& item) {
  const size_t bytes = item->memory_bytes();
  {
    ram::RamTier::Lock lock = ram_.LockFor(item->hash);
    if (item->state == ram::Item::State::kPinned) {
      const bool stays = item->hits > 0 || log_.is_failing()
                             ? ram_.CanHold(bytes)
                             : item->stays_if_room && ram_.HasRoomFor(bytes);
      stays ? lock.Unpin(*item) : lock.Remove();
    }
  }
  ram_.Trim();
  queue_bytes_ -= bytes;
}

std::optional<uint8_t> Admitter::HitsOf(const ram::ItemRef& item) {
  const ram::RamTier::Lock lock = ram_.LockFor(item->hash);
  if (item->state == ram::Item::State::kGone) return std::nullopt;
  return item->hits.load();
}

uint64_t Admitter::ProbationLimit() const {
  return probation_ended_ ? 0 : log_.index.probation_bytes();
}

void Admitter::KeepTime() {
  const io::Instant now = io::Loop::Current().now();
  if (now == told_time_) return;
  log_.index.Elapse(std::chrono::duration<double>(now - std::exchange(told_time_, now)).count());
}

}  // namespace varve::store
