#include "engine/base/units.h"

#include <gtest/gtest.h>

namespace varve {
namespace {

TEST(Units, ReadsSizesAsPeopleWriteThem) {
  const std::pair<const char*, uint64_t> cases[] = {{"0", 0},
                                                    {"4096", 4096},
                                                    {"512MiB", 512 * kMiB},
                                                    {"2TB", 2'000'000'000'000},
                                                    {"10g", 10 * kGiB},
                                                    {" 1.5 gib ", 1536 * kMiB},
                                                    {"64K", 64 * kKiB},
                                                    {"1kB", 1000},
                                                    {"7b", 7}};
  for (const auto& [text, bytes] : cases) EXPECT_EQ(*ParseSize(text), bytes) << text;
}

TEST(Units, RefusesWhatIsNoSize) {
  for (const char* text : {"", "MiB", "-1", "1,5G", "1.2.3", "10 apples", "1e3", "99999999PB"}) {
    EXPECT_FALSE(ParseSize(text).ok()) << text;
  }
  EXPECT_EQ(ParseSize("lots\n").status().message(),
            "\"lots\\x0a\" is not a size such as 4096, 512MiB or 2TB");
}

TEST(Units, ReadsDurations) {
  using namespace std::chrono_literals;
  const std::pair<const char*, Duration> cases[] = {{"0", 0s},   {"90s", 90s},     {"5m", 5min},
                                                    {"30", 30s}, {"250ms", 250ms}, {"1.5H", 90min},
                                                    {"7d", 168h}};
  for (const auto& [text, duration] : cases) EXPECT_EQ(*ParseDuration(text), duration) << text;
  for (const char* text : {"", "-5s", "5 weeks", "999999d"}) {
    EXPECT_FALSE(ParseDuration(text).ok()) << text;
  }
}

TEST(Units, FormatsSizes) {
  EXPECT_EQ(FormatSize(512), "512 B");
  EXPECT_EQ(FormatSize(1536 * kKiB), "1.5 MiB");
  EXPECT_EQ(FormatSize(UINT64_MAX), "16 EiB");
}

}  // namespace
}  // namespace varve
