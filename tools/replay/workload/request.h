#pragma once

#include <cstdint>

#include "tools/replay/workload/object.h"
#include "tools/trace/request.h"

namespace varve::replay {

using trace::Operation;

// A trace's request, and what only a generated one can say.
struct Request : trace::Request {
  uint64_t footer_bytes = 0;  // As in Object.
  bool is_suffix = false;     // Its range is spelt "the last `length` bytes".

  friend bool operator==(const Request&, const Request&) = default;
};

inline Object ObjectOf(const Request& request) {
  return {request.key, request.size_bytes, request.footer_bytes};
}

inline bool IsRead(const Request& request) {
  return request.operation == Operation::kRead || request.operation == Operation::kHead;
}

}  // namespace varve::replay
