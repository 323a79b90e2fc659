#include "daemon/http/http2/response_fields.h"

#include <algorithm>
#include <array>
#include <vector>

#include "daemon/http/headers.h"

namespace varve::http {
namespace {

// RFC 9113 section 8.2.2. A client must reject a response that has one of these.
bool IsConnectionSpecific(std::string_view name) {
  static constexpr std::array<std::string_view, 6> kNames = {
      "Connection", "Keep-Alive", "Proxy-Connection", "TE", "Transfer-Encoding", "Upgrade"};
  return std::any_of(kNames.begin(), kNames.end(),
                     [name](std::string_view known) { return EqualsIgnoringCase(name, known); });
}

nghttp2_nv FieldOf(std::string_view name, std::string_view value) {
  const auto bytes = [](std::string_view text) {
    return reinterpret_cast<uint8_t*>(const_cast<char*>(text.data()));
  };
  return {bytes(name), bytes(value), name.size(), value.size(), NGHTTP2_NV_FLAG_NONE};
}

}  // namespace

std::span<const nghttp2_nv> ResponseFields(std::string_view head) {
  thread_local std::vector<nghttp2_nv> fields;
  fields.clear();
  fields.push_back(FieldOf(":status", head.substr(head.find(' ') + 1, 3)));
  head.remove_prefix(head.find('\n') + 1);
  while (const std::optional<Header> field = NextHeader(head)) {
    if (!IsConnectionSpecific(field->name)) fields.push_back(FieldOf(field->name, field->value));
  }
  return fields;
}

}  // namespace varve::http
