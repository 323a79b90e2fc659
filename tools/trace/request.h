#pragma once

#include <cstdint>

namespace varve::trace {

enum class Operation : uint8_t { kRead, kWrite, kDelete, kHead };

// One row of a trace, whatever its format.
struct Request {
  // A key that is a decimal number is that number, and any other is hashed. Keys are thus not
  // uniform: mix them before sampling or sharding by them.
  uint64_t key = 0;
  // The whole object, as this row states it: it may be 0, and may differ between rows of one key.
  uint64_t size_bytes = 0;
  // The part that is read or written, within the size. All of it, unless the row has a range.
  uint64_t offset = 0;
  uint64_t length = 0;
  // Since the first row; never decreases. 0 throughout in a trace without times.
  uint64_t time_us = 0;
  Operation operation = Operation::kRead;

  bool is_ranged() const { return length != size_bytes; }
  friend bool operator==(const Request&, const Request&) = default;
};

}  // namespace varve::trace
