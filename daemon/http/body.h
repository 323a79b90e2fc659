#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::http {

// A body that is pulled piece by piece, without its transfer coding. The sender is held back while
// nobody reads. One Read at a time, and none may be under way at destruction.
class BodySource {
 public:
  virtual ~BodySource() = default;

  // The next piece, valid until the next Read. Empty at the end, and only if the body was whole.
  // Fails with kTimedOut when the sender stalls.
  virtual io::Task<Result<std::string_view>> Read() = 0;

  // Gives up on the rest: a Read that is waiting fails soon, never within this call.
  virtual void Cancel() = 0;
};

// A body that is in memory already. The bytes must outlive it.
class StringBody final : public BodySource {
 public:
  explicit StringBody(std::string_view bytes) : rest_(bytes) {}
  io::Task<Result<std::string_view>> Read() override { co_return std::exchange(rest_, {}); }
  void Cancel() override {}

 private:
  std::string_view rest_;
};

// The rest of a body. Fails with kInvalidArgument when it is over `max_bytes`.
io::Task<Result<std::string>> ReadAll(BodySource& body, size_t max_bytes);

}  // namespace varve::http
