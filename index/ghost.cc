#include "index/ghost.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace varve::index {
namespace {

constexpr uint32_t kLongestLifeTicks = 15;
// An entry is added, on average, halfway through its first tick.
constexpr double kReachTicks = kLongestLifeTicks - 0.5;
constexpr uint16_t kStampMask = 15;
constexpr uint64_t kRowEntries = 16;

// The fingerprint in an entry's top 12 bits, never 0.
uint16_t MarkOf(Hash hash) {
  const uint64_t mixed = static_cast<uint64_t>(hash) * 0xd6e8feb86659fd93;
  return std::max<uint16_t>(mixed >> 52, 1) << 4;
}

// 3.2 bytes a record; more for a small cache, where it costs next to nothing.
uint64_t RowsFor(uint64_t records) {
  const uint64_t entries = std::max(records * 8 / 5, std::min<uint64_t>(records * 8, 1 << 18));
  return std::max<uint64_t>(entries / kRowEntries, 256);
}

}  // namespace

size_t Ghost::Fingerprints::RowOf(Hash hash) const {
  const uint64_t mixed = static_cast<uint64_t>(hash) * 0xff51afd7ed558ccd;
  return static_cast<__uint128_t>(mixed) * rows.size() >> 64;
}

bool Ghost::Fingerprints::Take(Hash hash, uint32_t now) {
  if (rows.empty()) return false;
  auto& entries = rows[RowOf(hash)].entries;
  const uint16_t mark = MarkOf(hash);
  uint16_t matches = 0;  // Without a branch, so that the usual answer takes a few vector steps.
  for (const uint16_t entry : entries) matches += static_cast<uint16_t>(entry ^ mark) <= kStampMask;
  if (matches == 0) return false;
  for (uint16_t& entry : entries) {
    if ((entry ^ mark) > kStampMask || (entry & kStampMask) == now) continue;
    --counts[entry & kStampMask];
    entry = 0;
    return true;
  }
  return false;
}

void Ghost::Fingerprints::SweepTo(double progress, uint32_t now) {
  const auto end = static_cast<size_t>(progress * static_cast<double>(rows.size()));
  const auto expired = static_cast<uint16_t>(now);
  for (; swept_rows < end; ++swept_rows) {
    for (uint16_t& entry : rows[swept_rows].entries) {
      entry = (entry & kStampMask) == expired ? 0 : entry;
    }
  }
}

uint64_t Ghost::Fingerprints::LiveEntries(uint32_t now) const {
  return std::accumulate(counts.begin(), counts.end(), uint64_t{0}) - counts[now];
}

Ghost::Ghost(uint64_t reach_bytes)
    : tick_bytes_(std::max<uint64_t>(1, static_cast<double>(reach_bytes) / kReachTicks)) {}

void Ghost::FitTo(uint64_t records) {
  const uint64_t wanted = RowsFor(records);
  const uint64_t rows = current_.rows.size();
  const bool drifted = rows * 4 < wanted * 3 || rows * 7 > wanted * 8;
  const bool far_too_small = rows * 4 < wanted;
  if (!far_too_small && !(drifted && previous_.rows.empty())) return;
  previous_ = std::exchange(current_, Fingerprints{.rows = HugeVector<Row>(wanted)});
}

void Ghost::Add(Hash hash, uint64_t size_bytes, double reach) {
  if (!has_table()) return;
  auto& entries = current_.rows[current_.RowOf(hash)].entries;
  // The entry with the least time left gives way. Its position rides in the low bits.
  int16_t least = INT16_MAX;
  for (int16_t at = 0; at < int16_t{kRowEntries}; ++at) {
    const int16_t left = entries[at] == 0 ? 0 : (entries[at] - now_) & kStampMask;
    least = std::min<int16_t>(least, left << 4 | at);
  }
  uint16_t& entry = entries[least % kRowEntries];
  if (entry != 0) --current_.counts[entry & kStampMask];
  const auto life = std::clamp<uint32_t>(reach * kReachTicks + 1, 1, kLongestLifeTicks);
  const uint32_t stamp = (now_ + life) % kStamps;
  entry = MarkOf(hash) | stamp;
  ++current_.counts[stamp];
  Advance(size_bytes);
}

bool Ghost::Take(Hash hash) { return current_.Take(hash, now_) || previous_.Take(hash, now_); }

void Ghost::Prefetch(Hash hash) const {
  if (has_table()) __builtin_prefetch(&current_.rows[current_.RowOf(hash)]);
}

void Ghost::Advance(uint64_t bytes) {
  // A full round of ticks expires everything, so more would change nothing.
  bytes_in_tick_ += std::min(bytes, kStamps * tick_bytes_);
  for (; bytes_in_tick_ >= tick_bytes_; bytes_in_tick_ -= tick_bytes_) {
    for (Fingerprints* table : {&current_, &previous_}) {
      table->SweepTo(1, now_);
      table->swept_rows = 0;
      table->counts[now_] = 0;
    }
    now_ = (now_ + 1) % kStamps;
    if (previous_.LiveEntries(now_) == 0) previous_ = {};
  }
  const double progress = static_cast<double>(bytes_in_tick_) / static_cast<double>(tick_bytes_);
  current_.SweepTo(progress, now_);
  previous_.SweepTo(progress, now_);
}

uint64_t Ghost::size() const { return current_.LiveEntries(now_) + previous_.LiveEntries(now_); }

uint64_t Ghost::memory_bytes() const {
  return (current_.rows.size() + previous_.rows.size()) * sizeof(Row);
}

// Little-endian 64-bit words for the stamp and the two row counts, then the rows.
void Ghost::AppendTo(std::string& saved) const {
  const std::array<uint64_t, 3> head = {now_, current_.rows.size(), previous_.rows.size()};
  saved.reserve(saved.size() + sizeof head + memory_bytes());
  saved.append(reinterpret_cast<const char*>(head.data()), sizeof head);
  for (const Fingerprints* table : {&current_, &previous_}) {
    if (table->rows.empty()) continue;
    saved.append(reinterpret_cast<const char*>(table->rows.data()),
                 table->rows.size() * sizeof(Row));
  }
}

bool Ghost::Load(std::string_view saved) {
  std::array<uint64_t, 3> head{};
  if (saved.size() < sizeof head) return false;
  std::memcpy(head.data(), saved.data(), sizeof head);
  saved.remove_prefix(sizeof head);
  const uint64_t rows = saved.size() / sizeof(Row);
  if (head[0] >= kStamps || saved.size() % sizeof(Row) != 0) return false;
  if (head[1] > rows || head[2] != rows - head[1]) return false;

  const auto read = [&saved](uint64_t row_count) {
    Fingerprints table{.rows = HugeVector<Row>(row_count)};
    for (Row& row : table.rows) {
      std::memcpy(row.entries.data(), saved.data(), sizeof row);
      saved.remove_prefix(sizeof row);
      for (const uint16_t entry : row.entries) table.counts[entry & kStampMask] += entry != 0;
    }
    return table;
  };
  now_ = head[0];
  bytes_in_tick_ = 0;
  current_ = read(head[1]);
  previous_ = read(head[2]);
  return true;
}

}  // namespace varve::index
