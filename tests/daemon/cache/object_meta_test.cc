#include "daemon/cache/rules/object_meta.h"

#include <gtest/gtest.h>

#include "daemon/cache/objects/keys.h"

namespace varve::cache {
namespace {

using std::string_view_literals::operator""sv;

// Stores in the field hold these bytes.
constexpr std::string_view kFormatOne =
    "\x01\x02\x1d\xc8\x00"
    "\x08\x07\x06\x05\x04\x03\x02\x01"
    "\xe8\x03\x00\x00\x00\x00\x00\x00"
    "\x3c\x05\x06\x80\x80\x08\x80\x80\x04"
    "A: b\r\n"sv;

TEST(ObjectMetaTest, FormatOneIsFixed) {
  const std::optional<ObjectMeta> meta = DecodeMeta(kFormatOne);
  ASSERT_TRUE(meta);
  EXPECT_EQ(meta->kind, ObjectMeta::Kind::kChunked);
  EXPECT_EQ(meta->status, 200);
  EXPECT_TRUE(meta->for_authorized && meta->strong && meta->ranged && !meta->never_stale);
  EXPECT_TRUE(meta->legacy && !meta->live && !meta->has_checksum);
  EXPECT_EQ(meta->version, 0x0102030405060708U);
  EXPECT_EQ(meta->born_ms, 1000);
  EXPECT_EQ(meta->lifetime_s, 60U);
  EXPECT_EQ(meta->stale_while_revalidate_s, 5U);
  EXPECT_EQ(meta->stale_if_error_s, 6U);
  EXPECT_EQ(meta->body_bytes, 131072U);
  EXPECT_EQ(meta->chunk_bytes, 65536U);
  EXPECT_EQ(meta->headers, "A: b\r\n");
  EXPECT_EQ(EncodeMeta(*meta), kFormatOne);
  EXPECT_EQ(EncodeChunkMeta(meta->version), "\x01\x08\x07\x06\x05\x04\x03\x02\x01"sv);
}

TEST(ObjectMetaTest, WhatIsCutShortOrOfAnotherFormatIsAMiss) {
  for (size_t size = 0; size < kFormatOne.find("A: b"); ++size) {
    EXPECT_FALSE(DecodeMeta(kFormatOne.substr(0, size))) << size;
  }
  for (const size_t position : {0, 1}) {
    std::string bytes(kFormatOne);
    bytes[position] = 9;
    EXPECT_FALSE(DecodeMeta(bytes));
  }
}

TEST(KeysTest, SpellingIsFixed) {
  const ObjectKey key(OriginId("123456789"), "/a");  // Whose CRC-64/XZ is 0x995dc9bbdf1939fa.
  EXPECT_EQ(key.record(), "o\xfa\x39\x19\xdf\xbb\xc9/a");
  EXPECT_EQ(key.FamilyRecord(), "f\xfa\x39\x19\xdf\xbb\xc9/a");
  EXPECT_EQ(VariantKey("ok", 1, "s"), "v\x01\0\0\0\0\0\0\0\x02oks"sv);
  std::string refresh;
  AssignRefreshKey(refresh, "ok");
  EXPECT_EQ(refresh, "rok");
  EXPECT_EQ(key.LostWriteRecord(), "w\xfa\x39\x19\xdf\xbb\xc9/a");
  EXPECT_EQ(ChunkKey("ok", 300), "c\xac\x02ok");
  EXPECT_EQ(BlockKey("ok", 0x3837363534333231, 32768, 300), "b12345678\x80\x80\x02\xac\x02ok");
  EXPECT_NE(ObjectKey(OriginId("another"), "/a").record(), key.record());
}

}  // namespace
}  // namespace varve::cache
