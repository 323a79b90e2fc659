#include "daemon/cache/guess/ledger.h"

#include <algorithm>
#include <functional>
#include <string>
#include <tuple>
#include <utility>

namespace varve::cache {
namespace {

// How long a guess waits for its reader. What is written is often read by a later step of a job.
int64_t PatienceMs(GuessKind kind) { return kind == GuessKind::kUpload ? 600'000 : 60'000; }

bool IsFooter(GuessKind kind) {
  return kind == GuessKind::kHeadFooter || kind == GuessKind::kFooter;
}

// After a HEAD a reader asks for the last bytes, and then for the footer that they point to.
int MostFooterReads(GuessKind kind) { return kind == GuessKind::kHeadFooter ? 2 : 1; }

}  // namespace

template <typename Visit>
void Ledger::ForEach(uint64_t id, Visit visit) {
  Set& set = sets_[id % kSets];
  const auto has_tag = [id](const auto& tag) {
    return tag.load(std::memory_order_relaxed) == TagOf(id);
  };
  if (std::ranges::none_of(set.tags, has_tag)) return;
  const std::lock_guard lock(MutexOf(id));
  for (Entry& entry : set.entries) {
    if (entry.id == id) visit(set, entry);
  }
}

void Ledger::Open(const Guess& guess, const Stake& stake, int64_t now_ms) {
  const uint64_t id = IdOf(guess, stake.chunk);
  const Scoreboard::Offer offer = scores_.NoteOffer(guess, stake.bytes.size());
  account(guess.kind).fetched_bytes.Add(stake.fetched_bytes);

  Set& set = sets_[id % kSets];
  const std::lock_guard lock(MutexOf(id));
  // Its own predecessor goes first, then a free entry, then one that cost nothing, then the oldest.
  Entry& entry = *std::ranges::min_element(set.entries, {}, [&](const Entry& other) {
    const bool is_predecessor = other.id == id && other.kind == guess.kind &&
                                (guess.kind == GuessKind::kUpload || other.group == guess.group);
    return std::tuple(!is_predecessor, other.id != 0, other.stake.fetched_bytes != 0,
                      other.expires_ms);
  });
  Close(set, entry);
  entry = {.id = id,
           .kind = guess.kind,
           .group = guess.group,
           .expires_ms = now_ms + PatienceMs(guess.kind),
           .offer = offer,
           .stake = stake};
  set.tags[&entry - set.entries.data()] = TagOf(id);
  ++open_;
}

bool Ledger::IsOpen(const Guess& guess, uint64_t chunk) {
  bool is_open = false;
  ForEach(IdOf(guess, chunk), [&](Set& /*set*/, const Entry& entry) {
    is_open |= entry.kind == guess.kind && entry.group == guess.group;
  });
  return is_open;
}

void Ledger::NoteFailure(const Guess& guess, uint64_t fetched_bytes, uint64_t risked_bytes) {
  scores_.NoteOffer(guess, std::max(fetched_bytes, risked_bytes));
  account(guess.kind).fetched_bytes.Add(fetched_bytes);
  account(guess.kind).wasted_bytes.Add(fetched_bytes);
}

bool Ledger::IsUnread(const ObjectKey& key) {
  if (open_.load(std::memory_order_relaxed) == 0) return false;
  bool is_unread = false;
  ForEach(IdOf(key), [&](Set& /*set*/, const Entry& entry) {
    is_unread |=
        entry.kind != GuessKind::kFooter && entry.stake.fetched_bytes > 0 && entry.read_bytes == 0;
  });
  return is_unread;
}

bool Ledger::NoteRead(const Read& read, int64_t now_ms) {
  if (open_.load(std::memory_order_relaxed) == 0) return false;
  bool is_first_use = false;
  const auto apply = [&](Set& set, Entry& entry) {
    is_first_use |= Apply(read, set, entry, now_ms);
  };
  ForEach(IdOf(read.key), apply);
  if (read.chunk) ForEach(IdOf(read.key, read.chunk), apply);
  return is_first_use;
}

void Ledger::Expire(int64_t now_ms) {
  if (open_ == 0) return;
  for (size_t index = 0; index < kSets; ++index) {
    Set& set = sets_[index];
    if (std::ranges::all_of(set.tags, [](const auto& tag) { return tag == 0; })) continue;
    const std::lock_guard lock(MutexOf(index));
    for (Entry& entry : set.entries) {
      // The clock may also have been set back.
      const int64_t left_ms = entry.expires_ms - now_ms;
      if (left_ms <= 0 || left_ms > 2 * PatienceMs(entry.kind)) Close(set, entry);
    }
  }
}

uint64_t Ledger::IdOf(const ObjectKey& key, std::optional<uint64_t> chunk) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  const uint64_t id =
      std::hash<std::string>()(key.record()) + (chunk ? *chunk + 1 : 0) * kGoldenRatio;
  return std::max<uint64_t>(id, 1);
}

uint64_t Ledger::IdOf(const Guess& guess, uint64_t chunk) {
  return guess.kind == GuessKind::kRegion ? IdOf(guess.key, chunk) : IdOf(guess.key);
}

bool Ledger::Apply(const Read& read, Set& set, Entry& entry, int64_t now_ms) {
  Stake& stake = entry.stake;
  const bool was_made = stake.fetched_bytes > 0;
  const Span overlap = Overlap(read.bytes, stake.bytes);
  if (was_made && !overlap.empty()) {
    const bool is_lost = read.fetched.Covers(overlap) && entry.read_bytes == 0;
    if (entry.read_bytes == 0) scores_.NoteWanted(entry.offer, !is_lost, now_ms);
    if (is_lost) {
      Close(set, entry);
      return false;
    }
  }
  const uint64_t new_bytes = MarkRead(entry, overlap);
  const uint64_t used_bytes = std::min(new_bytes, stake.fetched_bytes);
  stake.fetched_bytes -= used_bytes;
  account(entry.kind).used_bytes.Add(used_bytes);
  Score(entry, read.bytes);

  const bool is_scored =
      IsFooter(entry.kind) ? entry.footer_reads == MostFooterReads(entry.kind) : entry.has_paid;
  if (is_scored && stake.fetched_bytes == 0) Close(set, entry);
  return used_bytes > 0;
}

uint64_t Ledger::MarkRead(Entry& entry, Span bytes) {
  if (bytes.empty()) return 0;
  const Span& all = entry.stake.bytes;
  const uint64_t part_bytes = (all.size() - 1) / 64 + 1;
  uint64_t in_new_parts = 0;
  for (uint64_t part = (bytes.begin - all.begin) / part_bytes;
       part <= (bytes.end - 1 - all.begin) / part_bytes; ++part) {
    const uint64_t bit = uint64_t{1} << part;
    const uint64_t begin = all.begin + part * part_bytes;
    if ((entry.read_parts & bit) == 0)
      in_new_parts += Overlap(bytes, {begin, begin + part_bytes}).size();
    entry.read_parts |= bit;
  }
  // Reads in order are counted exactly, however small they are.
  const uint64_t past_the_rest = Overlap(bytes, {entry.read_end, kUnknownLength}).size();
  const uint64_t new_bytes = std::max(in_new_parts, past_the_rest);
  entry.read_end = std::max(entry.read_end, bytes.end);
  entry.read_bytes += new_bytes;
  return new_bytes;
}

void Ledger::Score(Entry& entry, Span bytes) {
  Stake& stake = entry.stake;
  bool pays = 2 * entry.read_bytes >= stake.bytes.size();
  if (IsFooter(entry.kind)) {
    pays = entry.footer_reads < MostFooterReads(entry.kind) && bytes.begin > 0 &&
           bytes.begin < stake.tail_begin && bytes.end >= stake.tail_begin &&
           stake.body_bytes - bytes.begin <= kMaxFooterBytes;
    if (pays) {
      ++entry.footer_reads;
      stake.tail_begin = bytes.begin;
      scores_.NoteFooter(entry.offer, stake.body_bytes - bytes.begin);
    }
  }
  if (pays && !std::exchange(entry.has_paid, true)) scores_.NoteUsed(entry.offer);
}

void Ledger::Close(Set& set, Entry& entry) {
  if (entry.id == 0) return;
  account(entry.kind).wasted_bytes.Add(entry.stake.fetched_bytes);
  entry = {};
  set.tags[&entry - set.entries.data()] = 0;
  --open_;
}

}  // namespace varve::cache
