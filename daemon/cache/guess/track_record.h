#pragma once

#include <array>
#include <bitset>
#include <cstdint>

namespace varve::cache {

// How guesses of one kind have fared on one class of objects. An offer is a chance to guess. It is
// scored whether the guess was made or not, so that learning costs no bytes.
//
// Offers may be used long after later ones were made, as when many objects are written and then
// read. So each use earns credit for two more offers, up to twice the longest such delay, and
// guessing stops when the credit is spent. Not thread-safe.
class TrackRecord {
 public:
  // Gives the offer's number.
  uint64_t Offer(uint64_t bytes);
  // Call it at most once for each offer.
  void NoteUsed(uint64_t offer, uint64_t bytes);
  // A guess was made and wanted, but was gone by then, as when flash did not admit it.
  void NoteLost(int64_t now_ms);
  void NoteKept() { losses_ = 0; }
  // Records how far from its object's end the reader of an offer has reached back.
  void NoteFooter(uint64_t offer, uint64_t footer_bytes);

  // Whether at least two offers have been used, four in five of the recent ones, and half of their
  // bytes.
  bool Pays(int64_t now_ms) const;
  // Whether nothing speaks against a guess that has evidence of its own.
  bool AllowsTrial(int64_t now_ms) const;
  // Whether this class has done so much worse than `wider` that its record does not carry over.
  bool Contradicts(const TrackRecord& wider, int64_t now_ms) const;
  // The longest of the last few footers, or 0.
  uint64_t footer_bytes() const;

 private:
  static constexpr uint64_t kRememberedOffers = 1024;

  bool IsPaused(int64_t now_ms) const;
  uint64_t most_credit() const { return 2 * static_cast<uint64_t>(delay_) + 2; }

  std::bitset<kRememberedOffers> used_;  // By the offer's number, modulo the size.
  uint64_t offers_ = 0;
  uint64_t uses_ = 0;
  uint64_t offers_since_use_ = 0;
  uint64_t credit_ = 0;
  double delay_ = 0;       // The most offers that lately came between an offer and its use.
  double used_share_ = 1;  // Of the offers up to the one that was used last.
  // Both fade with each offer.
  double offered_bytes_ = 0;
  double used_bytes_ = 0;
  bool were_bytes_used_ = true;  // At the last use, half of them had been.
  int losses_ = 0;               // In a row.
  int64_t paused_ms_ = 0;
  std::array<uint32_t, 4> footers_{};
};

}  // namespace varve::cache
