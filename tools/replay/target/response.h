#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/base/status.h"
#include "tools/replay/target/target.h"

namespace varve::replay {

// As much of a response's head as a replay needs.
struct Response {
  int status = 0;
  std::optional<uint64_t> content_length;
  bool chunked = false;
  bool keep_alive = true;
  std::optional<uint64_t> range_offset;  // From Content-Range.
  uint64_t version = 0;
  // From Cache-Status, or failing that X-Cache, X-Cache-Status, CF-Cache-Status or X-Varnish.
  Answer answer = Answer::kUnlabelled;
};

// `head` is the status line and the fields, each with its CRLF.
Result<Response> ParseResponse(std::string_view head);

}  // namespace varve::replay
