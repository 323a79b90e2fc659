// How a hash and an entry are cut into bits.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "index/types.h"

namespace varve::index {

// Sizes are kept as 9-bit floats, rounded up by at most 1/32. No size encodes as 0.
inline constexpr uint32_t kMaxRecordBytes = (63 << 14) * kRecordAlignmentBytes;

constexpr uint32_t EncodeSize(uint32_t size_bytes) {
  const uint32_t units = std::max(1U, (size_bytes - 1) / kRecordAlignmentBytes + 1);
  const int shift = std::max(0, static_cast<int>(std::bit_width(units)) - 6);
  return (shift << 5) + ((units + (1U << shift) - 1) >> shift);
}

constexpr uint32_t DecodeSize(uint32_t code) {
  const uint32_t shift = std::max(code >> 5, 1U) - 1;
  return ((code - (shift << 5)) << shift) * kRecordAlignmentBytes;
}

// The table knows a hash by a fingerprint of 52 bits. The top ones pick a shard, and the rest are
// the key within it. The key's magnitude picks a bucket, which therefore need hold only the key's
// low bits: 20 in the label, and as many in the word as the place leaves room for.
//
//   label: second choice (1) | key (20)
//   word:  more of the key | place | size (9) | seen (1) | hits (2)
class Layout {
 public:
  static constexpr int kFingerprintBits = 52;
  static constexpr int kLabelKeyBits = 20;
  static constexpr uint32_t kSecondChoice = 1U << kLabelKeyBits;
  static constexpr uint64_t kHitsMask = 3;
  static constexpr uint64_t kSeen = 4;  // There was a hit that did not count.

  explicit Layout(const Geometry& geometry)
      : offset_bits_(Width((geometry.segment_bytes - 1) / kRecordAlignmentBytes)),
        tag_shift_(kPlaceShift + offset_bits_ + std::max(1, Width(geometry.segment_count - 1))),
        // A shard is rebuilt whole when it grows, so a larger cache has more of them.
        shard_bits_(std::clamp(Width(geometry.capacity_bytes()) - 29, 6, 14)),
        key_bits_(kFingerprintBits - shard_bits_),
        kept_bits_(std::min(key_bits_, kLabelKeyBits + 64 - tag_shift_)) {}

  uint32_t shard_count() const { return 1U << shard_bits_; }
  // With fewer buckets than this, two keys of one bucket could agree in all the bits it holds.
  uint32_t min_buckets() const { return (1U << (key_bits_ - kept_bits_)) + 1; }

  // Mixes, so that hashes which are merely distinct also spread well.
  static uint64_t Fingerprint(Hash hash) {
    const auto bits = static_cast<uint64_t>(hash);
    return (bits ^ bits >> 32) * 0x9e3779b97f4a7c15 >> (64 - kFingerprintBits);
  }
  uint32_t ShardOf(uint64_t fingerprint) const { return fingerprint >> key_bits_; }
  uint64_t KeyOf(uint64_t fingerprint) const { return fingerprint & Mask(key_bits_); }

  uint32_t HomeOf(uint64_t key, uint32_t buckets) const {
    return static_cast<__uint128_t>(key << (64 - key_bits_)) * buckets >> 64;
  }
  static uint32_t LabelOf(uint64_t key) { return key & Mask(kLabelKeyBits); }
  // The key's part of a word.
  uint64_t TagOf(uint64_t key) const { return key >> kLabelKeyBits << tag_shift_; }
  uint64_t TagIn(uint64_t word) const { return word >> tag_shift_ << tag_shift_; }

  // The other bucket in which a slot with this label may live.
  static uint32_t OtherBucket(uint32_t bucket, uint32_t label, uint32_t buckets) {
    const uint32_t mixed = LabelOf(label) * 0x9e3779b1U;
    const uint32_t step = 1 + (uint64_t{mixed} * (buckets - 1) >> 32);
    const uint32_t other = bucket + (label & kSecondChoice ? buckets - step : step);
    return other >= buckets ? other - buckets : other;
  }

  // The key of a slot whose first choice is `home`. `stride` is UINT64_MAX / buckets.
  uint64_t Recover(uint32_t home, uint64_t stride, uint32_t label, uint64_t word) const {
    const uint64_t lowest = home * stride >> (64 - key_bits_);
    const uint64_t kept = word >> tag_shift_ << kLabelKeyBits | LabelOf(label);
    return lowest + ((kept - lowest) & Mask(kept_bits_));
  }

  // A word without its tag.
  uint64_t Pack(Place place, uint32_t size_bytes, uint8_t hits) const {
    const uint64_t where = uint64_t{static_cast<uint32_t>(place.segment)} << offset_bits_ |
                           place.offset / kRecordAlignmentBytes;
    return where << kPlaceShift | EncodeSize(size_bytes) << kSizeShift |
           std::min<uint64_t>(hits, kHitsMask);
  }

  Entry Unpack(uint64_t word) const {
    const uint64_t where = (word & Mask(tag_shift_)) >> kPlaceShift;
    const uint32_t offset = (where & Mask(offset_bits_)) * kRecordAlignmentBytes;
    return {.place = {static_cast<SegmentId>(where >> offset_bits_), offset},
            .max_size_bytes = DecodeSize((word & Mask(kPlaceShift)) >> kSizeShift),
            .hits = static_cast<uint8_t>(word & kHitsMask)};
  }

 private:
  static constexpr int kSizeShift = 3;
  static constexpr int kPlaceShift = 12;

  static constexpr uint64_t Mask(int bits) { return (uint64_t{1} << bits) - 1; }
  static constexpr int Width(uint64_t value) { return static_cast<int>(std::bit_width(value)); }

  int offset_bits_;
  int tag_shift_;
  int shard_bits_;
  int key_bits_;
  int kept_bits_;
};

}  // namespace varve::index
