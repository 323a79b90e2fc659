#include "daemon/cache/guess/range_run.h"

#include <algorithm>

namespace varve::cache {
namespace {

// Two ranges may well touch by chance, as the tiles of an image do.
constexpr uint64_t kLeastRequests = 3;

uint64_t BoldWindowBytes(const Limits& limits) { return limits.read_ahead_bytes / 8; }

}  // namespace

bool RangeRun::Takes(Span bytes) const {
  if (bytes == last_) return true;
  if (bytes.end <= last_.end) return skipped_bytes_ > 0 && guessed_.Covers(bytes);
  return bytes.begin >= last_.begin && (bytes.begin <= last_.end || guessed_.Has(bytes.begin));
}

uint64_t RangeRun::Add(Span bytes) {
  if (bytes == last_) return 0;
  Span fresh = bytes;
  if (bytes.end <= last_.end) {
    fresh.end = bytes.begin + std::min(bytes.size(), skipped_bytes_);
    skipped_bytes_ -= fresh.size();
  } else {
    fresh.begin = std::max(bytes.begin, last_.end);
    skipped_bytes_ += fresh.begin - last_.end;
    last_ = bytes;
  }
  ++requests_;
  read_bytes_ += fresh.size();
  const uint64_t used_bytes = std::min(Overlap(fresh, guessed_).size(), unread_bytes_);
  unread_bytes_ -= used_bytes;
  return used_bytes;
}

Span RangeRun::NextGuess(uint64_t fetched_end, bool bold, uint64_t body_bytes, uint64_t chunk_bytes,
                         const Limits& limits) const {
  const uint64_t begin = std::max({fetched_end, guessed_.end, last_.end});
  const Span none = {begin, begin};
  // A reader that jumps is picking, and most of what lies ahead is not for it.
  if (!IsEstablished() || begin >= body_bytes || skipped_bytes_ > read_bytes_ / 8) return none;

  uint64_t window = read_bytes_ / 12;
  if (bold) {
    window =
        std::max(window, std::min(read_bytes_, std::max(BoldWindowBytes(limits), last_.size())));
  }
  window = std::min(window, limits.read_ahead_bytes);
  // Every request is billed, so each stands for at least two of the client's.
  const uint64_t share = std::max(window / 3, std::min(window / 2, BoldWindowBytes(limits) / 3));
  const uint64_t size =
      std::clamp(RoundUp(std::max(share, 2 * last_.size()), chunk_bytes), chunk_bytes,
                 std::max(RoundDown(limits.longest_run_bytes, chunk_bytes), chunk_bytes));
  // Whole chunks are the cheapest to store and to read, so the run first falls in with them.
  const uint64_t end =
      std::min(begin % chunk_bytes == 0 ? begin + size : RoundUp(begin, chunk_bytes), body_bytes);
  return end - last_.end <= window ? Span{begin, end} : none;
}

void RangeRun::NoteGuess(Span bytes, uint64_t fetched_bytes) {
  guessed_ = {guessed_.empty() ? bytes.begin : guessed_.begin, bytes.end};
  unread_bytes_ += fetched_bytes;
}

bool RangeRun::IsEstablished() const { return requests_ >= kLeastRequests; }

bool RangeRun::FillsChunks(uint64_t body_bytes, uint64_t chunk_bytes) const {
  return last_.end == body_bytes || 4 * read_bytes_ >= 3 * chunk_bytes;
}

bool RangeRun::HasGoneFar(uint64_t body_bytes, const Limits& limits) const {
  return last_.end == body_bytes || read_bytes_ >= 5 * BoldWindowBytes(limits);
}

}  // namespace varve::cache
