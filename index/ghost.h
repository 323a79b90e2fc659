#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "index/table/huge_pages.h"
#include "index/types.h"

namespace varve::index {

// Remembers, roughly, which records were turned away lately. Not thread-safe.
//
// An entry is 16 bits: a 12-bit fingerprint and the tick at which it expires. Time is the bytes of
// the records added, and an expired entry stays until it is overwritten or a sweep passes. About
// one unknown hash in 300 is taken for a known one, which costs a needless promotion and no more.
class Ghost {
 public:
  // A record is remembered until about `reach_bytes` of others have been added.
  explicit Ghost(uint64_t reach_bytes);

  // Sizes the table for a cache of that many records. Until the first call it remembers nothing.
  void FitTo(uint64_t records);

  // `reach`, up to 1, is the part of the full reach for which this record is remembered.
  void Add(Hash hash, uint64_t size_bytes, double reach = 1);
  // Forgets the hash, and returns whether it was remembered.
  bool Take(Hash hash);
  void Prefetch(Hash hash) const;

  uint64_t size() const;
  uint64_t memory_bytes() const;

  void AppendTo(std::string& saved) const;
  // Returns false and changes nothing if `saved` is malformed.
  bool Load(std::string_view saved);

 private:
  static constexpr uint32_t kStamps = 16;

  struct alignas(32) Row {
    std::array<uint16_t, 16> entries{};  // 0 is a free one.
  };

  struct Fingerprints {
    HugeVector<Row> rows;
    std::array<uint64_t, kStamps> counts{};  // Entries by stamp.
    size_t swept_rows = 0;                   // Rows swept during the current tick.

    size_t RowOf(Hash hash) const;
    bool Take(Hash hash, uint32_t now);
    void SweepTo(double progress, uint32_t now);
    uint64_t LiveEntries(uint32_t now) const;
  };

  bool has_table() const { return !current_.rows.empty(); }
  void Advance(uint64_t bytes);

  const uint64_t tick_bytes_;
  uint64_t bytes_in_tick_ = 0;
  uint32_t now_ = 0;  // The stamp of expired entries; all of them are gone before it moves on.
  Fingerprints current_;
  // Fingerprints are too short to move to a table of another size, so the old one is kept, and
  // consulted, until it has emptied.
  Fingerprints previous_;
};

}  // namespace varve::index
