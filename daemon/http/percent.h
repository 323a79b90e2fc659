#pragma once

#include <string>
#include <string_view>

namespace varve::http {

// Decodes each %XX once. Everything else stays, a "+" and a stray "%" too.
std::string PercentDecode(std::string_view text);

// Encodes just the bytes that cannot appear in a request target.
std::string EncodeAsTarget(std::string_view text);

// Whether some server could read a segment of `path` as "..", after decoding it.
bool HasParentSegment(std::string_view path);

}  // namespace varve::http
