#include "daemon/cache/upload/upload_rules.h"

#include <gtest/gtest.h>

#include <tuple>

#include "engine/base/units.h"

namespace varve::cache {
namespace {

TEST(UploadRules, GroupsGoBySize) {
  EXPECT_EQ(GroupOfUpload(0), UploadGroup::kEmpty);
  EXPECT_EQ(GroupOfUpload(1), UploadGroup::kSmall);
  EXPECT_EQ(GroupOfUpload(2 * kMiB + 1), UploadGroup::kMedium);
  EXPECT_EQ(GroupOfUpload(kGiB), UploadGroup::kLarge);
  EXPECT_EQ(GroupOfUpload(std::nullopt), UploadGroup::kUnknownLength);
}

TEST(UploadRules, OnlyAWholeUncodedBodyMayBeKept) {
  const std::pair<std::string_view, bool> cases[] = {
      {"", true},
      {"Content-Encoding: identity\r\nCache-Control: max-age=5\r\n", true},
      {"Content-Encoding: gzip\r\n", false},
      {"Content-Encoding: identity\r\nContent-Encoding: br\r\n", false},
      {"Content-Range: bytes 0-3/8\r\n", false},
      {"Cache-Control: private, no-store\r\n", false},
  };
  for (const auto& [block, expected] : cases) {
    EXPECT_EQ(MayKeepBody(http::Headers::FromBlock(block)), expected) << block;
  }
}

TEST(UploadRules, AHeadCarriesWhoWroteAndNothingOfTheBody) {
  const std::string sender = "Authorization: x\r\nCookie: a=b\r\nX-Forwarded-Proto: https\r\n";
  const http::Headers write = http::Headers::FromBlock(
      sender + "Content-Type: a/b\r\nIf-None-Match: *\r\nX-HTTP-Method-Override: DELETE\r\n");
  EXPECT_EQ(SenderFields(write).ToBlock(), sender);
}

TEST(UploadRules, AReceiptNeedsAFinishedWriteAndAStrongTag) {
  const std::tuple<int, std::string_view, bool> cases[] = {
      {200, "\"a\"", true},  {201, "a", true},        {204, "\"a\"", true}, {202, "\"a\"", false},
      {412, "\"a\"", false}, {200, "W/\"a\"", false}, {200, "", false},     {200, "\"\"", false},
  };
  for (const auto& [status, etag, expected] : cases) {
    EXPECT_EQ(ReceiptOf(status, etag, {}).has_value(), expected) << status << " " << etag;
  }
}

TEST(UploadRules, AHeadMustShowTheSameObject) {
  const Written written{{"a", "v1"}, 4, /*s3=*/true};
  const std::tuple<int, std::optional<uint64_t>, std::string_view, bool> cases[] = {
      {200, 4, "ETag: \"a\"\r\n", true},
      {200, 4, "ETag: \"a\"\r\nx-amz-version-id: v1\r\n", true},
      {200, 4, "ETag: \"a\"\r\nx-amz-version-id: v2\r\n", false},
      {200, 4, "ETag: \"b\"\r\n", false},
      {200, 4, "ETag: W/\"a\"\r\n", false},
      {200, 4, "ETag: \"a\"\r\nETag: \"b\"\r\n", false},
      {200, 4, "", false},
      {200, 5, "ETag: \"a\"\r\n", false},
      {200, std::nullopt, "ETag: \"a\"\r\n", false},
      {403, 4, "ETag: \"a\"\r\n", false},
  };
  for (const auto& [status, length, block, expected] : cases) {
    EXPECT_EQ(HeadConfirms(written, {status, http::Headers::FromBlock(block), length}), expected)
        << status << " " << block;
  }
}

TEST(UploadRules, AHeadMustShowThatAGetWouldBringTheSame) {
  const Written web{{"a"}, 4};
  const Written s3{{"a"}, 4, /*s3=*/true};
  const Written tagged{{"a"}, 4, /*s3=*/true, /*has_tags=*/true};
  const std::tuple<const Written&, std::string, bool> cases[] = {
      {web, "", true},
      {web, "Vary: Origin\r\n", false},
      {web, "Set-Cookie: a=b\r\n", false},
      {web, "Content-Encoding: gzip\r\n", false},
      {s3, "Vary: Origin\r\n", true},
      {s3, "Vary: Origin, Accept-Encoding\r\n", false},
      {s3, "x-goog-stored-content-encoding: identity\r\n", true},
      {s3, "x-goog-stored-content-encoding: gzip\r\n", false},
      {s3, "x-amz-storage-class: GLACIER_IR\r\n", true},
      {s3, "x-amz-storage-class: GLACIER\r\n", false},
      {s3, "x-amz-server-side-encryption: AES256\r\n", true},
      {s3, "x-amz-server-side-encryption-customer-algorithm: AES256\r\n", false},
      {tagged, "x-amz-tagging-count: 1\r\n", true},
      {tagged, "", false},
  };
  for (const auto& [written, block, expected] : cases) {
    const http::Headers fields = http::Headers::FromBlock("ETag: \"a\"\r\n" + block);
    EXPECT_EQ(HeadConfirms(written, {200, fields, 4}), expected) << block;
  }
}

}  // namespace
}  // namespace varve::cache
