// Kinds of media that an origin often serves without saying how they may be cached.
#pragma once

#include <string_view>

namespace varve::cache {

// Whether a response is a feed that each client is to get from the moment at which it asks.
bool IsEventStream(std::string_view content_type);

// Whether a response is an HLS or DASH playlist, by its type or by the end of its path.
bool IsPlaylist(std::string_view content_type, std::string_view target);

// Whether the whole body of a playlist shows that it will not change from moment to moment.
bool IsFinishedPlaylist(std::string_view body);

}  // namespace varve::cache
