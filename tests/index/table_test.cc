#include "index/table/table.h"

#include <gtest/gtest.h>

#include <atomic>
#include <random>
#include <thread>
#include <unordered_map>

#include "tests/index/owner.h"

namespace varve::index {
namespace {

constexpr Geometry kSmallest{16, 512 << 10};
constexpr Geometry kUneven{128, 1'589'248};
constexpr Geometry kTerabytes{300'000, 16 << 20};
constexpr Geometry kLargest{4'000'000, 64 << 20};

constexpr auto kEveryHit = [](SegmentId) { return true; };

Place PlaceFor(uint64_t number, const Geometry& geometry) {
  const auto bits = static_cast<uint64_t>(TestHash(~number));
  return {SegmentId{static_cast<uint32_t>(bits % geometry.segment_count)},
          static_cast<uint32_t>((bits >> 32) % geometry.segment_bytes / 16 * 16)};
}

TEST(Layout, RoundsSizesUpByAtMostOne32nd) {
  for (uint32_t size = 16; size <= kMaxRecordBytes; size += 16) {
    const uint32_t code = EncodeSize(size);
    const uint32_t rounded = DecodeSize(code);
    if (code == 0 || code >= 512 || rounded < size || rounded > size + size / 32 ||
        EncodeSize(rounded) != code) {
      FAIL() << size << " became " << rounded;
    }
  }
}

TEST(Layout, RecoversEveryKeyAndPlaceFromWhatASlotHolds) {
  std::mt19937_64 dice(1);
  for (const Geometry& geometry : {kSmallest, kUneven, kTerabytes, kLargest}) {
    const Layout layout(geometry);
    for (int round = 0; round < 20'000; ++round) {
      const uint32_t buckets = layout.min_buckets() + 1 + (dice() >> (41 + round % 23));
      const uint64_t key = layout.KeyOf(round < 2 ? -round : dice());
      const Place place = PlaceFor(round, geometry);
      const uint64_t word = layout.TagOf(key) | layout.Pack(place, 4096, 2);
      const uint32_t home = layout.HomeOf(key, buckets);
      const uint32_t label = Layout::LabelOf(key);
      ASSERT_EQ(layout.Recover(home, UINT64_MAX / buckets, label, word), key);
      ASSERT_EQ(layout.Unpack(word).place, place);
      const uint32_t other = Layout::OtherBucket(home, label, buckets);
      ASSERT_TRUE(other != home && other < buckets);
      ASSERT_EQ(Layout::OtherBucket(other, label | Layout::kSecondChoice, buckets), home);
    }
  }
}

TEST(Bucket, MatchesOnlyEqualLabels) {
  Bucket bucket;
  const std::array<uint32_t, 6> labels = {0, 1, 0x100000, 0x1fffff, 1, 0xfffff};
  for (int slot = 0; slot < 6; ++slot) bucket.Set(slot, labels[slot], 1);
  EXPECT_EQ(bucket.Matches(0), 0b000001U);
  EXPECT_EQ(bucket.Matches(1), 0b010010U);
  EXPECT_EQ(bucket.Matches(0x100000), 0b000100U);
  EXPECT_EQ(bucket.Matches(0x1fffff), 0b001000U);
  EXPECT_EQ(bucket.Matches(0xfffff), 0b100000U);
  EXPECT_EQ(bucket.Matches(2), 0U);
}

// One random call on both the table and the model.
void StepBoth(Table& table, std::unordered_map<Hash, Entry>& model, const Geometry& geometry,
              std::mt19937_64& dice) {
  const Hash hash{dice() % 100'000};  // Merely distinct.
  const auto known = model.find(hash);
  const std::optional<Entry> entry = table.Find(hash);
  ASSERT_EQ(entry.has_value(), known != model.end());
  ASSERT_TRUE(!entry || (entry->place == known->second.place && entry->hits == known->second.hits));
  const Entry next{PlaceFor(dice(), geometry), 64, static_cast<uint8_t>(dice() % 4)};
  const Place claimed = entry && dice() % 2 ? entry->place : next.place;
  const bool there = entry && entry->place == claimed;
  switch (dice() % 6) {
    case 0:
      ASSERT_EQ(table.Erase(hash, claimed).has_value(), there);
      if (there) model.erase(hash);
      break;
    case 1:
      ASSERT_EQ(table.Move(hash, claimed, next.place, next.hits), there);
      if (there) model[hash] = next;
      break;
    case 2:
      ASSERT_EQ(table.Touch(hash, kEveryHit).has_value(), entry.has_value());
      if (entry) known->second.hits = std::min(entry->hits + 1, 3);
      break;
    default:
      ASSERT_EQ(table.Insert(hash, next.place, 64, next.hits).has_value(), entry.has_value());
      model[hash] = next;
  }
}

TEST(Table, BehavesLikeAMapWhileItGrows) {
  for (const Geometry& geometry : {kSmallest, kUneven, kTerabytes}) {
    std::mt19937_64 dice(geometry.segment_count);
    Table table(geometry);
    std::unordered_map<Hash, Entry> model;
    for (int step = 0; step < 150'000; ++step) {
      ASSERT_NO_FATAL_FAILURE(StepBoth(table, model, geometry, dice)) << "step " << step;
      if (step == 100'000) table.Reserve(50'000);
    }
    EXPECT_EQ(table.size(), model.size());
  }
}

// Keys that share their label and home have only twelve slots until the shard is large enough to
// tell their homes apart.
TEST(Shard, GrowsWhenNoDisplacementFindsRoom) {
  const Layout layout(kSmallest);
  PagePool pool;
  Shard shard(layout, pool);
  const auto word_of = [&layout](uint64_t key) {
    return layout.TagOf(key) | layout.Pack({}, 32, 0);
  };
  for (uint64_t number = 0; number < 64; ++number) shard.Add(number << 34, word_of(number << 34));
  for (uint64_t number = 0; number < 64; ++number) {
    EXPECT_EQ(shard.Find(number << 34).word, word_of(number << 34));
  }
}

TEST(Shard, NeverTakesMuchOverTwelveBytesAnEntry) {
  const Layout layout(kSmallest);
  PagePool pool;
  Shard shard(layout, pool);
  for (uint64_t count = 1; count <= 200'000; ++count) {
    const uint64_t key = layout.KeyOf(static_cast<uint64_t>(TestHash(count)));
    shard.Add(key, layout.TagOf(key) | layout.Pack({}, 32, 0));
    if (count > 13'000 && shard.page_count() * sizeof(Page) * 10 > count * 123) FAIL() << count;
  }
  // The old table and the new one at most: every earlier page was used again.
  EXPECT_LE(pool.memory_bytes(), 7U << 20);
}

TEST(Table, ReadersNeverMissAnEntryWhileWritersGrowAndDisplace) {
  constexpr uint64_t kSteady = 2000;
  constexpr uint64_t kEach = 60'000;
  Table table(kUneven);
  for (uint64_t key = 0; key < kSteady; ++key) {
    table.Insert(TestHash(key), PlaceFor(key, kUneven), 64, 0);
  }
  std::atomic<int> writing = 2;
  std::atomic<uint64_t> wrong = 0;
  const auto write = [&](uint64_t first) {
    for (uint64_t key = first; key < first + kEach; ++key) {
      table.Insert(TestHash(key), PlaceFor(key, kUneven), 64, 0);
      if (key % 4 == 0) wrong += !table.Erase(TestHash(key));
      // Clearing counters keeps the readers writing to them.
      const Place place = PlaceFor(key % kSteady, kUneven);
      wrong += !table.Move(TestHash(key % kSteady), place, place, 0);
    }
    --writing;
  };
  const auto read = [&] {
    for (uint64_t key = 0; writing > 0; key = (key + 1) % kSteady) {
      const std::optional<Entry> entry = table.Touch(TestHash(key), kEveryHit);
      wrong += !entry || entry->place != PlaceFor(key, kUneven);
      wrong += table.Find(TestHash(~key)).has_value();
    }
  };
  {
    const std::array<std::jthread, 4> threads = {std::jthread(read), std::jthread(read),
                                                 std::jthread(write, kEach),
                                                 std::jthread(write, 2 * kEach)};
  }
  EXPECT_EQ(wrong, 0U);
  EXPECT_EQ(table.size(), kSteady + 2 * kEach * 3 / 4);
  for (uint64_t key = kEach; key < 3 * kEach; ++key) {
    ASSERT_EQ(table.Find(TestHash(key)).has_value(), key % 4 != 0);
  }
}

}  // namespace
}  // namespace varve::index
