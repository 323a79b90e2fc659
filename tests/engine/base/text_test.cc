#include "engine/base/text.h"

#include <gtest/gtest.h>

#include "engine/base/coding.h"
#include "engine/base/text_file.h"
#include "tests/support/temp_dir.h"

namespace varve {
namespace {

using std::string_view_literals::operator""sv;

TEST(Text, ParsesOnlyPlainNumbers) {
  EXPECT_EQ(ParseUnsigned("18446744073709551615"), UINT64_MAX);
  for (const char* text : {"", "+1", "-1", " 1", "1x", "18446744073709551616"}) {
    EXPECT_EQ(ParseUnsigned(text), std::nullopt) << text;
  }
}

TEST(Text, QuotingKeepsTextOnOneLine) {
  EXPECT_EQ(Quote("a\"b\r\n"), R"("a\"b\x0d\x0a")");
  EXPECT_EQ(Quote(std::string(201, 'x')), '"' + std::string(200, 'x') + "\"...");
}

TEST(TextFile, EveryWayOfSavingReadsTheSame) {
  for (const std::string_view saved :
       {"a\n\xc3\xa9\n"sv, "\xef\xbb\xbf\x61\r\n\xc3\xa9\r\n"sv, "a\r\xc3\xa9\r"sv,
        "\xff\xfe\x61\0\r\0\n\0\xe9\0\n\0"sv, "\xfe\xff\0a\0\n\0\xe9\0\n"sv, "a\0\n\0\xe9\0\n\0"sv,
        "\xff\xfe\0\0a\0\0\0\n\0\0\0\xe9\0\0\0\n\0\0\0"sv}) {
    EXPECT_EQ(*DecodeText(saved), "a\n\xc3\xa9\n") << Quote(saved);
  }
}

TEST(TextFile, FailuresNameTheFile) {
  const testing::TempDir dir;
  const std::string odd = dir.Write("odd", "\xff\xfe\x61");
  EXPECT_EQ(ReadTextFile(odd).status().message(), odd + ": not valid UTF-16LE text");
  EXPECT_EQ(ReadTextFile(odd, 2).status().message(), odd + ": larger than 2 B");
  EXPECT_EQ(ReadTextFile(odd + "x").status().message(), odd + "x: No such file or directory");
}

TEST(Coding, ReadsBackAndNoticesTheEnd) {
  std::string bytes;
  AppendVarint(bytes, UINT64_MAX);
  AppendSized(bytes, "abc");
  AppendFixed<uint16_t>(bytes, 7);
  Decoder in(bytes);
  EXPECT_EQ(in.Varint(), UINT64_MAX);
  EXPECT_EQ(in.Sized(), "abc");
  EXPECT_EQ(in.Fixed<uint16_t>(), 7);
  EXPECT_TRUE(in.ok());
  EXPECT_EQ(in.Varint(), 0);
  EXPECT_FALSE(in.ok());
}

}  // namespace
}  // namespace varve
