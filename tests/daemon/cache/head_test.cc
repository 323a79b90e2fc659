#include <gtest/gtest.h>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/object_meta.h"

namespace varve::cache {
namespace {

using std::string_view_literals::operator""sv;

// Stores in the field hold these bytes.
constexpr std::string_view kFormatOneHead =
    "\x01\x02\x1d\xc8\x00"
    "\x08\x07\x06\x05\x04\x03\x02\x01"
    "\xe8\x03\x00\x00\x00\x00\x00\x00"
    "\x3c\x05\x06\x80\x80\x08\x80\x80\x04"
    "A: b\r\n"sv;

TEST(HeadTest, FormatOneIsFixed) {
  const std::optional<ObjectMeta> head = DecodeMeta(kFormatOneHead);
  ASSERT_TRUE(head);
  EXPECT_EQ(head->kind, ObjectMeta::Kind::kChunked);
  EXPECT_EQ(head->status, 200);
  EXPECT_TRUE(head->for_authorized && head->strong && head->ranged && !head->never_stale);
  EXPECT_EQ(head->version, 0x0102030405060708U);
  EXPECT_EQ(head->born_ms, 1000);
  EXPECT_EQ(head->lifetime_s, 60U);
  EXPECT_EQ(head->stale_while_revalidate_s, 5U);
  EXPECT_EQ(head->stale_if_error_s, 6U);
  EXPECT_EQ(head->body_bytes, 131072U);
  EXPECT_EQ(head->chunk_bytes, 65536U);
  EXPECT_EQ(head->headers, "A: b\r\n");
  EXPECT_EQ(EncodeMeta(*head), kFormatOneHead);
  EXPECT_EQ(EncodeChunkMeta(head->version), "\x01\x08\x07\x06\x05\x04\x03\x02\x01"sv);
}

TEST(HeadTest, WhatIsCutShortOrOfAnotherFormatIsAMiss) {
  for (size_t size = 0; size < kFormatOneHead.find("A: b"); ++size) {
    EXPECT_FALSE(DecodeMeta(kFormatOneHead.substr(0, size))) << size;
  }
  for (const size_t position : {0, 1}) {
    std::string meta(kFormatOneHead);
    meta[position] = 9;
    EXPECT_FALSE(DecodeMeta(meta));
  }
}

TEST(KeysTest, SpellingIsFixed) {
  const Keys keys("123456789");  // Whose CRC-64/XZ is 0x995dc9bbdf1939fa.
  EXPECT_EQ(keys.Object("/a"), "o\xfa\x39\x19\xdf\xbb\xc9/a");
  EXPECT_EQ(keys.Family("/a"), "f\xfa\x39\x19\xdf\xbb\xc9/a");
  EXPECT_EQ(Keys::Variant("ok", 1, "s"), "v\x01\0\0\0\0\0\0\0\x02oks"sv);
  EXPECT_EQ(Keys::Refresh("ok"), "rok");
  EXPECT_EQ(Keys::Chunk("ok", 300), "c\xac\x02ok");
  EXPECT_NE(Keys("another").Object("/a"), keys.Object("/a"));
}

}  // namespace
}  // namespace varve::cache
