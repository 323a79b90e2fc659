#include "daemon/http/percent.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "engine/base/text.h"

namespace varve::http {

std::string PercentDecode(std::string_view text) {
  std::string decoded;
  for (size_t i = 0; i < text.size(); ++i) {
    unsigned char byte = 0;
    const char* const at = text.data() + i;
    const bool escaped = *at == '%' && i + 2 < text.size() &&
                         std::from_chars(at + 1, at + 3, byte, 16).ptr == at + 3;
    decoded += escaped ? static_cast<char>(byte) : *at;
    if (escaped) i += 2;
  }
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
