#pragma once

#include <cstdint>
#include <optional>

#include "daemon/origin/origin.h"
#include "tools/replay/target/target.h"

namespace varve::replay {

// As much of a response's head as a replay needs.
struct Response {
  int status = 0;
  std::optional<uint64_t> content_length;
  std::optional<uint64_t> range_offset;  // From Content-Range.
  uint64_t version = 0;
  // From Cache-Status, or failing that X-Cache, X-Cache-Status, CF-Cache-Status or X-Varnish.
  Answer answer = Answer::kUnlabelled;
};

Response Summarize(const origin::ResponseHead& head);

}  // namespace varve::replay
