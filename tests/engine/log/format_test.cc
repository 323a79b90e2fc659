#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "engine/base/units.h"
#include "engine/checkpoint/schema.h"
#include "engine/io/buffer.h"
#include "engine/log/reader.h"
#include "engine/log/record.h"

namespace varve::log {
namespace {

const KeyedHasher kHasher({1, 2});
constexpr uint64_t kGeneration = 7;

std::string Encoded(const Contents& contents, RecordPosition position,
                    const KeyedHasher& hasher = kHasher) {
  std::string bytes(Shape::Of(contents).record_bytes(), '?');
  Encode(contents, 42, index::Lane::kMain, position, hasher, bytes.data());
  return bytes;
}

void Append(std::string& segment, const Contents& contents, uint64_t generation = kGeneration) {
  segment += Encoded(contents, {generation, static_cast<uint32_t>(segment.size())});
}

std::vector<index::Hash> HashesIn(std::string_view segment) {
  std::vector<index::Hash> hashes;
  for (const index::RecordRef& ref : ScanBytes(segment, kGeneration, kHasher).records) {
    hashes.push_back(ref.hash);
  }
  return hashes;
}

RC_GTEST_PROP(Record, ReadsBackAtItsSiteAndAfterRelocation,
              (const std::string& key, const std::string& meta)) {
  const std::string body(*rc::gen::inRange<size_t>(0, 3 * kPieceBytes), 'b');
  const std::string bytes = Encoded({key, meta, body}, {1, 16});
  std::string moved(bytes.size(), '?');
  Relocate(bytes, index::Lane::kSurvivors, {2, 32}, kHasher, moved.data());

  RC_ASSERT(ParseWhole(bytes, {1, 16}, kHasher).has_value());
  const std::optional<Header> header = ParseWhole(moved, {2, 32}, kHasher);
  RC_ASSERT(header.has_value());
  RC_ASSERT(header->key() == key && header->meta() == meta && header->stamp() == 42U);
  RC_ASSERT(header->lane() == index::Lane::kSurvivors);
  RC_ASSERT(moved.substr(header->bytes().size(), header->shape().body_bytes) == body);
}

TEST(Record, EveryFlippedBitIsNoticed) {
  const Contents contents{"key", "meta", "a body of some length"};
  const std::string sound = Encoded(contents, {1, 0});
  const Shape shape = Shape::Of(contents);
  for (size_t bit = 0; bit < 8 * (shape.header_bytes() + shape.body_bytes); ++bit) {
    std::string bytes = sound;
    bytes[bit / 8] = static_cast<char>(bytes[bit / 8] ^ 1 << bit % 8);
    EXPECT_FALSE(ParseWhole(bytes, {1, 0}, kHasher)) << bit;
  }
}

TEST(Record, PassesInNoOtherLifePlaceOrStore) {
  const std::string bytes = Encoded({"key", "", "body"}, {1, 0});
  EXPECT_FALSE(ParseWhole(bytes, {2, 0}, kHasher));
  EXPECT_FALSE(ParseWhole(bytes, {1, 16}, kHasher));
  EXPECT_FALSE(ParseWhole(bytes, {1, 0}, KeyedHasher({1, 3})));
  EXPECT_FALSE(ParseWhole(std::string_view(bytes).substr(0, bytes.size() - 16), {1, 0}, kHasher));
}

TEST(Scanner, PassesOverPaddingHolesDamageAndEarlierLives) {
  std::string segment;
  Append(segment, {"a", "", "1"});
  Append(segment, {"damaged", "", std::string(100, 'x')});
  segment[segment.size() - 50] = 'y';
  Append(segment, {"b", "", "2"});
  segment.resize(3 * io::kBlockBytes);
  Append(segment, {"c", "", "3"});
  segment.resize(4 * io::kBlockBytes);
  Append(segment, {"earlier", "", "4"}, kGeneration - 1);
  EXPECT_EQ(HashesIn(segment),
            (std::vector{kHasher.HashOf("a"), kHasher.HashOf("b"), kHasher.HashOf("c")}));
}

TEST(Scanner, ABodyThatImitatesARecordIsNotTakenForOne) {
  const Contents outer{"outer", "", ""};
  std::string body(io::kBlockBytes - Shape::Of(outer).header_bytes() - sizeof(uint32_t), ' ');
  // Whoever wrote the body may know the format, the generation and the offset, but not the secret.
  body += Encoded({"victim", "", "forged"}, {kGeneration, io::kBlockBytes}, KeyedHasher({0, 0}));
  std::string segment;
  Append(segment, {outer.key, "", body});
  ASSERT_TRUE(Header::Peek(std::string_view(segment).substr(io::kBlockBytes)));
  segment[0] = static_cast<char>(~segment[0]);
  EXPECT_TRUE(HashesIn(segment).empty());
}

RC_GTEST_PROP(Purges, VoidExactlyTheOlderRecordsUnderTheirPrefixes, ()) {
  const auto word = rc::gen::resize(4, rc::gen::container<std::string>(rc::gen::element('a', 'b')));
  Purges purges;
  std::vector<std::string> prefixes(*rc::gen::inRange(0, 6));
  for (size_t i = 0; i < prefixes.size(); ++i) purges.Add(prefixes[i] = *word, {i + 1, 1});
  const std::string key = *word;
  const size_t stamp = *rc::gen::inRange<size_t>(0, 6);
  bool expected = false;
  for (size_t i = stamp; i < prefixes.size(); ++i) expected |= key.starts_with(prefixes[i]);
  RC_ASSERT(purges.Covers(key, stamp) == expected);
  purges.Expire(1);
  RC_ASSERT(!purges.Covers(key, stamp));
}

RC_GTEST_PROP(Purges, StayWithinTheirLimitsAndStillVoidAllThatWasAsked, ()) {
  const auto word = rc::gen::resize(6, rc::gen::container<std::string>(rc::gen::element('a', 'b')));
  const Purges::Limits limits{*rc::gen::inRange<size_t>(1, 9), *rc::gen::inRange<size_t>(4, 40)};
  Purges purges;
  purges.SetLimits(limits);
  std::map<Purges::Scope, Purges::Purge> rows;
  std::vector<std::string> prefixes(*rc::gen::inRange(1, 30));
  for (size_t i = 0; i < prefixes.size(); ++i) {
    for (const auto& [scope, purge] : purges.Add(prefixes[i] = *word, {i + 1, 1})) {
      rows.erase(scope);
      if (purge) rows[scope] = *purge;
    }
    RC_ASSERT(purges.size() <= limits.prefixes && rows.size() == purges.size());
  }
  Purges restored;
  for (const auto& [scope, purge] : rows) restored.Restore(scope, purge);
  for (size_t i = 0; i < prefixes.size(); ++i) {
    const std::string key = prefixes[i] + *word;
    RC_ASSERT(purges.Covers(key, i) && restored.Covers(key, i));
    RC_ASSERT(!purges.Covers(key, prefixes.size()) && !restored.Covers(key, prefixes.size()));
  }
}

TEST(Purges, MergeTheClosestPrefixesAndSpareDistantKeys) {
  Purges purges;
  const size_t count = 2 * Purges::Limits().prefixes;
  for (size_t i = 0; i < count; ++i) purges.Add("/tmp/" + std::to_string(i) + "/", {i + 1, 1});
  EXPECT_LE(purges.size(), Purges::Limits().prefixes);
  EXPECT_TRUE(purges.Covers("/tmp/7/a", 0));
  EXPECT_FALSE(purges.Covers("/tmp/a", 0));
  EXPECT_FALSE(purges.Covers("/data/a", 0));
}

RC_GTEST_PROP(SegmentTable, KnowsItsOldestGeneration, ()) {
  std::vector<uint64_t> generations(*rc::gen::inRange(16, 40), UINT64_MAX);
  SegmentTable table({static_cast<uint32_t>(generations.size()), 4096});
  for (uint64_t generation = 1; generation < 100; ++generation) {
    const uint32_t segment = *rc::gen::inRange<uint32_t>(0, generations.size());
    table.BeginGeneration(index::SegmentId{segment}, generations[segment] = generation);
    RC_ASSERT(table.oldest_generation() == std::ranges::min(generations));
  }
}

RC_GTEST_PROP(Summary, ReadsBackAndRefusesWhatIsCutOrOverruns, ()) {
  std::vector<index::RecordRef> records(*rc::gen::inRange(1, 50));
  uint32_t end = 0;
  for (index::RecordRef& record : records) {
    record = {index::Hash{*rc::gen::arbitrary<uint64_t>()}, end + 16 * *rc::gen::inRange(0U, 3U),
              16 * *rc::gen::inRange(2U, 9000U)};
    end = record.offset + record.size_bytes;
  }
  const std::string bytes = checkpoint::EncodeSummary(records);
  RC_ASSERT(checkpoint::DecodeSummary(bytes, end).value() == records);
  RC_ASSERT(!checkpoint::DecodeSummary(bytes, end - 16).has_value());
  RC_ASSERT(!checkpoint::DecodeSummary(bytes.substr(0, bytes.size() - 1), end).has_value());
}

}  // namespace
}  // namespace varve::log
