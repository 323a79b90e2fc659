#include <gtest/gtest.h>

#include "daemon/server/flag_file.h"
#include "daemon/server/host.h"
#include "daemon/server/stats.h"

namespace varve::server {
namespace {

std::string Settings(std::string_view text) {
  const Result<std::vector<FlagSetting>> settings = ParseFlagFile(text);
  if (!settings.ok()) return std::string(settings.status().message());
  std::string seen;
  for (const FlagSetting& setting : *settings) {
    seen += setting.name + "<" + setting.value.value_or("none") + ">";
  }
  return seen;
}

TEST(FlagFile, ReadsEveryWayToWriteASetting) {
  for (const char* text :
       {"--cache_dir=/a b", "-cache_dir=/a b", "cache_dir = /a b ", "  --Cache-Dir\t/a b",
        "--cache_dir=\"/a b\"", "--cache_dir '/a b' # why", "--cache_dir=/a b  # why",
        "\n# title\n\n--cache_dir=/a b \\\n", "--cache_dir\xC2\xA0=\xC2\xA0/a b\xC2\xA0"}) {
    EXPECT_EQ(Settings(text), "cache_dir</a b>") << text;
  }
  EXPECT_EQ(Settings("--a\n--b=\n--c=x#y=z\n--d=' # '\n--e # why"),
            "a<none>b<>c<x#y=z>d< # >e<none>");
}

TEST(FlagFile, NamesTheLineThatItCannotRead) {
  EXPECT_EQ(Settings("\n[section]"), "line 2: expected --NAME=VALUE or a # comment");
  EXPECT_EQ(Settings("--a=\"b"), "line 1: the quote is not closed");
  EXPECT_EQ(Settings("--a='b' c"), "line 1: there is text after the closing quote");
  EXPECT_EQ(Settings("--a=b --c=d"), "line 1: put each flag on its own line");
}

TEST(Host, RoundsAQuotaUpToWholeCores) {
  EXPECT_EQ(CoresOfQuota("150000 100000\n"), 2);
  EXPECT_EQ(CoresOfQuota("1000 100000\n"), 1);
  EXPECT_EQ(CoresOfQuota("max 100000\n"), std::nullopt);
  EXPECT_EQ(CoresOfQuota(""), std::nullopt);
}

TEST(Stats, NameEveryField) {
  // Write amplification is worked out from the others.
  EXPECT_EQ(Describe(EngineStats()).stats.size(), sizeof(EngineStats) / sizeof(uint64_t) + 1);
  EXPECT_EQ(Describe(cache::Stats()).stats.size(), sizeof(cache::Stats) / sizeof(uint64_t));
}

}  // namespace
}  // namespace varve::server
