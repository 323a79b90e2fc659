#include "daemon/cache/rules/media.h"

#include <string>

#include "engine/base/text.h"

namespace varve::cache {
namespace {

std::string MediaType(std::string_view content_type) {
  return ToLower(Trim(content_type.substr(0, content_type.find(';'))));
}

}  // namespace

bool IsEventStream(std::string_view content_type) {
  const std::string type = MediaType(content_type);
  return type == "text/event-stream" || type == "multipart/x-mixed-replace";
}

bool IsPlaylist(std::string_view content_type, std::string_view target) {
  const std::string type = MediaType(content_type);
  const std::string path = ToLower(target.substr(0, target.find('?')));
  return type.ends_with("mpegurl") || type == "application/dash+xml" || path.ends_with(".m3u8") ||
         path.ends_with(".mpd");
}

bool IsFinishedPlaylist(std::string_view body) {
  const auto has = [body](std::string_view text) {
    return body.find(text) != std::string_view::npos;
  };
  // A master playlist names other playlists, and no segments.
  return has("\n#EXT-X-ENDLIST") || has("\n#EXT-X-STREAM-INF") || (has("<MPD") && !has("dynamic"));
}

}  // namespace varve::cache
