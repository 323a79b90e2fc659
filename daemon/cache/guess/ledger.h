#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "daemon/cache/guess/scoreboard.h"
#include "daemon/cache/rules/range.h"
#include "engine/base/counter.h"

namespace varve::cache {

// A read that reaches back further than this from an object's end is not taken for a footer's.
inline constexpr uint64_t kMaxFooterBytes = uint64_t{4} << 20;

// The bytes of one kind of guess. What is neither used nor wasted yet still waits for a reader.
struct GuessAccount {
  Counter fetched_bytes;
  Counter used_bytes;
  Counter wasted_bytes;
};

// What a guess covers of its object.
struct Stake {
  Span bytes = {0, 0};         // Those that it brought, or would have brought.
  uint64_t fetched_bytes = 0;  // 0 for a guess that was only considered.
  // For a footer: the object's length, and the first of its last bytes that have been read.
  uint64_t body_bytes = 0;
  uint64_t tail_begin = 0;
  uint64_t chunk = 0;  // For a region.
};

// Keeps each guess, made or only considered, until it has been read or its time is up. It scores
// the guess, and counts its bytes as used or wasted. A footer has paid when a reader reaches back
// into it, and any other guess when half of it has been read.
//
// Its size is fixed, and the oldest guesses make room. A read of an object that has no open guess
// takes no lock. Safe on any thread.
class Ledger {
 public:
  // What a client is about to be sent.
  struct Read {
    const ObjectKey& key;
    Span bytes;
    Span fetched = {0, 0};          // The part for which it has to ask the origin.
    std::optional<uint64_t> chunk;  // Where it is a small range of a large object.
  };

  Scoreboard& scores() { return scores_; }
  GuessAccount& account(GuessKind kind) { return accounts_[static_cast<size_t>(kind)]; }
  const GuessAccount& account(GuessKind kind) const { return accounts_[static_cast<size_t>(kind)]; }

  // Opens a guess. It closes the object's earlier one of that kind and group, or its earlier
  // upload.
  void Open(const Guess& guess, const Stake& stake, int64_t now_ms);
  bool IsOpen(const Guess& guess, uint64_t chunk);
  // Counts a guess that can be of no use. One that was only considered would have cost
  // `risked_bytes`.
  void NoteFailure(const Guess& guess, uint64_t fetched_bytes, uint64_t risked_bytes = 0);

  // Whether all that is stored of the object came by a guess that nobody has read yet.
  bool IsUnread(const ObjectKey& key);
  // Gives whether this is the first read of guessed bytes, which is no hit for eviction.
  bool NoteRead(const Read& read, int64_t now_ms);

  // Closes the guesses whose time is up. Call it periodically.
  void Expire(int64_t now_ms);

 private:
  static constexpr size_t kWays = 8;
  static constexpr size_t kSets = 2048;

  struct Entry {
    uint64_t id = 0;  // 0 if it is free.
    GuessKind kind = GuessKind::kHeadBody;
    uint8_t group = 0;
    bool has_paid = false;
    uint8_t footer_reads = 0;
    int64_t expires_ms = 0;
    Scoreboard::Offer offer;
    Stake stake;  // Its fetched_bytes are those not yet counted as used.
    uint64_t read_bytes = 0;
    uint64_t read_end = 0;
    uint64_t read_parts = 0;  // A bit for each sixty-fourth of the stake that has been read.
  };

  struct Set {
    // The entries' ids in part, for a look without the lock. 0 stands for a free entry.
    std::array<std::atomic<uint32_t>, kWays> tags{};
    std::array<Entry, kWays> entries;
  };

  static uint64_t IdOf(const ObjectKey& key, std::optional<uint64_t> chunk = {});
  static uint64_t IdOf(const Guess& guess, uint64_t chunk);
  static uint32_t TagOf(uint64_t id) { return id >> 32 | 1; }
  std::mutex& MutexOf(uint64_t id) { return mutexes_[id % kSets % mutexes_.size()]; }
  // Calls `visit` with each entry that has this id, under its lock.
  template <typename Visit>
  void ForEach(uint64_t id, Visit visit);

  // These need the lock.
  bool Apply(const Read& read, Set& set, Entry& entry, int64_t now_ms);
  // Marks bytes as read, and gives how many of them are new.
  static uint64_t MarkRead(Entry& entry, Span bytes);
  void Score(Entry& entry, Span bytes);
  void Close(Set& set, Entry& entry);

  Scoreboard scores_;
  std::array<GuessAccount, kGuessKinds> accounts_;
  std::atomic<size_t> open_ = 0;
  std::array<std::mutex, 64> mutexes_;
  std::vector<Set> sets_ = std::vector<Set>(kSets);
};

}  // namespace varve::cache
