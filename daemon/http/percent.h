#pragma once

#include <string>
#include <string_view>

namespace varve::http {

// Appends `text` with each %XX decoded once. A "%" that starts no valid escape is appended as it
// is, and makes the result false.
[[nodiscard]] bool AppendDecoded(std::string& out, std::string_view text, bool plus_is_space);

// Decodes each %XX once. Everything else stays, including a "+" and a stray "%".
std::string PercentDecode(std::string_view text);

// Encodes just the bytes that cannot appear in a request target.
std::string EncodeAsTarget(std::string_view text);

// Whether some server could read a segment of `path` as "..", after decoding it.
bool HasParentSegment(std::string_view path);

}  // namespace varve::http
