#include "daemon/cache/rules/media.h"

#include <gtest/gtest.h>

#include <string_view>
#include <utility>

namespace varve::cache {
namespace {

TEST(MediaTest, KnowsFeedsAndPlaylistsByTypeOrPath) {
  const struct {
    std::string_view type;
    std::string_view target;
    bool is_event_stream;
    bool is_playlist;
  } cases[] = {
      {"text/event-stream", "/a", true, false},
      {"Text/Event-Stream; charset=utf-8", "/a", true, false},
      {"multipart/x-mixed-replace; boundary=b", "/a", true, false},
      {"application/vnd.apple.mpegurl", "/a", false, true},
      {"application/dash+xml", "/a", false, true},
      {"", "/live/a.m3u8?token=1", false, true},
      {"text/plain", "/a.mpd", false, true},
      {"video/mp2t", "/a.m3u8/1.ts", false, false},
  };
  for (const auto& row : cases) {
    EXPECT_EQ(IsEventStream(row.type), row.is_event_stream) << &row - cases;
    EXPECT_EQ(IsPlaylist(row.type, row.target), row.is_playlist) << &row - cases;
  }
}

TEST(MediaTest, APlaylistIsLiveUnlessItShowsOtherwise) {
  const std::pair<std::string_view, bool> cases[] = {
      {"#EXTM3U\n#EXTINF:2,\n1.ts\n", false},
      {"#EXTM3U\n#EXTINF:2,\n1.ts\n#EXT-X-ENDLIST\n", true},
      {"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow.m3u8\n", true},
      {R"(<MPD type="dynamic">)", false},
      {R"(<MPD type="static">)", true},
      {"", false},
  };
  for (const auto& row : cases) EXPECT_EQ(IsFinishedPlaylist(row.first), row.second) << row.first;
}

}  // namespace
}  // namespace varve::cache
