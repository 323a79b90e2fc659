#include "daemon/http/percent.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "engine/base/text.h"

namespace varve::http {

bool AppendDecoded(std::string& out, std::string_view text, bool plus_is_space) {
  for (bool valid = true;;) {
    const size_t escape = text.find('%');
    const size_t start = out.size();
    out += text.substr(0, escape);
    if (plus_is_space) std::replace(out.begin() + start, out.end(), '+', ' ');
    if (escape == std::string_view::npos) return valid;
    text.remove_prefix(escape + 1);
    uint8_t byte = 0;
    const bool is_escape =
        text.size() >= 2 &&
        std::from_chars(text.data(), text.data() + 2, byte, 16).ptr == text.data() + 2;
    out += is_escape ? static_cast<char>(byte) : '%';
    text.remove_prefix(is_escape ? 2 : 0);
    valid &= is_escape;
  }
}

std::string PercentDecode(std::string_view text) {
  std::string decoded;
  static_cast<void>(AppendDecoded(decoded, text, /*plus_is_space=*/false));
  return decoded;
}

std::string EncodeAsTarget(std::string_view text) {
  std::string encoded;
  for (const unsigned char byte : text) {
    if (byte <= ' ' || byte >= 127 || byte == '#') {
      encoded += fmt::format("%{:02X}", byte);
    } else {
      encoded += static_cast<char>(byte);
    }
  }
  return encoded;
}

bool HasParentSegment(std::string_view path) {
  if (path.find("..") == std::string_view::npos && path.find('%') == std::string_view::npos) {
    return false;
  }
  // Windows servers split at a backslash, and Java ones drop what follows a semicolon.
  std::string decoded = PercentDecode(path);
  std::replace(decoded.begin(), decoded.end(), '\\', '/');
  const std::vector<std::string_view> segments = Split(decoded, '/');
  return std::any_of(segments.begin(), segments.end(), [](std::string_view segment) {
    return segment.substr(0, segment.find(';')) == "..";
  });
}

}  // namespace varve::http
