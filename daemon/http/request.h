#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/http/headers.h"

namespace varve::http {

inline constexpr size_t kMaxTargetBytes = 16 * 1024;
inline constexpr size_t kMaxHeaderFields = 512;

// The head of a request. The views stay valid until its handler returns, even while the body is
// read. It is cheap to copy, so a wrapper may present an altered one.
struct Request {
  std::string_view method;
  // Path and query as they came, never decoded or normalised. Starts with "/", but for the "*" of
  // OPTIONS. An absolute-form target is cut down to this, and its authority becomes Host.
  std::string_view target;
  HeaderView headers;     // All that came, hop-by-hop ones too. Host occurs at most once.
  int minor_version = 1;  // 0 only for HTTP/1.0.
  // 0 without a body; empty when its length is not stated.
  std::optional<uint64_t> body_bytes = 0;

  bool has_body() const { return body_bytes != uint64_t{0}; }
  std::string_view path() const { return target.substr(0, target.find('?')); }
  // The query, without its "?".
  std::string_view query() const {
    return target.substr(std::min(path().size() + 1, target.size()));
  }
};

}  // namespace varve::http
