#pragma once

#include <array>
#include <atomic>
#include <cstdint>

namespace varve::index {

// One cache line of six slots. A slot is a 21-bit label, which is compared first, and a 64-bit
// word, which is 0 while the slot is free.
//
// One writer at a time changes a bucket. Readers may look at any time, and learn from their
// shard's version whether what they saw was whole. They may also compare-and-swap a word.
class alignas(64) Bucket {
 public:
  static constexpr int kSlots = 6;
  static constexpr int kLabelBits = 21;

  uint64_t word(int slot) const { return words_[slot].load(std::memory_order_acquire); }
  std::atomic<uint64_t>& cell(int slot) { return words_[slot]; }

  uint32_t label(int slot) const {
    return (labels_[slot / 3].load(std::memory_order_acquire) >> Shift(slot)) & kLabelMask;
  }

  // A bit for each slot that has this label, whether the slot is free or not.
  unsigned Matches(uint32_t label) const {
    return MatchThree(labels_[0].load(std::memory_order_acquire), label) |
           MatchThree(labels_[1].load(std::memory_order_acquire), label) << 3;
  }

  // A bit for each free slot.
  unsigned FreeSlots() const {
    unsigned free = 0;
#pragma GCC unroll 6
    for (int slot = 0; slot < kSlots; ++slot) free |= unsigned{word(slot) == 0} << slot;
    return free;
  }

  void Set(int slot, uint32_t label, uint64_t word) {
    std::atomic<uint64_t>& three = labels_[slot / 3];
    const uint64_t others = three.load(std::memory_order_relaxed) & ~(kLabelMask << Shift(slot));
    three.store(others | uint64_t{label} << Shift(slot), std::memory_order_release);
    words_[slot].store(word, std::memory_order_release);
  }

  void Clear() {
    for (std::atomic<uint64_t>& word : words_) word.store(0, std::memory_order_release);
  }

 private:
  static constexpr uint64_t kLabelMask = (uint64_t{1} << kLabelBits) - 1;

  static constexpr int Shift(int slot) { return slot % 3 * kLabelBits; }

  static unsigned MatchThree(uint64_t three, uint32_t label) {
    constexpr uint64_t kOnes = 1 | uint64_t{1} << kLabelBits | uint64_t{1} << 2 * kLabelBits;
    constexpr uint64_t kTops = kOnes << (kLabelBits - 1);
    const uint64_t differ = three ^ label * kOnes;
    // A field's top bit stays clear only if all its bits are.
    const uint64_t equal = ~(((differ & ~kTops) + (kTops - kOnes)) | differ) & kTops;
    // Gathers bits 20, 41 and 62 as 60, 61 and 62.
    return equal * (uint64_t{1} << 40 | 1 << 20 | 1) >> 60 & 7;
  }

  // Atomics start as zero.
  std::array<std::atomic<uint64_t>, 2> labels_;
  std::array<std::atomic<uint64_t>, kSlots> words_;
};

static_assert(sizeof(Bucket) == 64);

}  // namespace varve::index
