#pragma once

#include <cstdint>

#include "daemon/cache/options.h"
#include "daemon/cache/rules/range.h"

namespace varve::cache {

// Ranges of one object that follow one another, on whatever connections, and what has been fetched
// ahead of them.
//
// A run may end at any request, and what lies ahead of it then is wasted. So its window is a
// twelfth of what it has read. Where runs are known to go far it is `bold`, and its window is all
// that it has read, up to an eighth of the read-ahead or one request, until the twelfth overtakes
// that.
class RangeRun {
 public:
  explicit RangeRun(Span first) : last_(first), read_bytes_(first.size()) {}

  // Whether a request belongs to the run: its next one, a repeat, or one that another overtook.
  bool Takes(Span bytes) const;
  // Adds a request that it takes. Gives how many of its bytes were guessed, and are read now.
  uint64_t Add(Span bytes);
  // Whether these bytes were to be fetched ahead.
  bool HasGuessed(Span bytes) const { return !Overlap(bytes, guessed_).empty(); }

  // The next bytes to fetch ahead, or none. The run's own requests bring those before
  // `fetched_end`.
  Span NextGuess(uint64_t fetched_end, bool bold, uint64_t body_bytes, uint64_t chunk_bytes,
                 const Limits& limits) const;
  // Says that all of `bytes` are at hand or on their way, and that this took `fetched_bytes`.
  void NoteGuess(Span bytes, uint64_t fetched_bytes);

  // Whether whole chunks for its small reads would have wasted under a quarter of the first.
  bool FillsChunks(uint64_t body_bytes, uint64_t chunk_bytes) const;
  // Whether a bold window would have wasted under a fifth of it.
  bool HasGoneFar(uint64_t body_bytes, const Limits& limits) const;
  // Whether it has too many requests to have come about by chance.
  bool IsEstablished() const;
  bool has_guessed() const { return !guessed_.empty(); }
  uint64_t requests() const { return requests_; }
  uint64_t unread_bytes() const { return unread_bytes_; }

 private:
  Span last_;  // The request that has reached furthest.
  uint64_t read_bytes_;
  uint64_t requests_ = 1;
  uint64_t skipped_bytes_ = 0;  // Guessed bytes that requests have jumped over.
  Span guessed_ = {0, 0};
  uint64_t unread_bytes_ = 0;
};

}  // namespace varve::cache
