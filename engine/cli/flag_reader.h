#pragma once

#include <cstdint>
#include <string_view>
#include <utility>

#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::cli {

// Turns the text of flags into values, and keeps the first failure under its flag's name. After
// one, values are meaningless, so check status() before using any.
class FlagReader {
 public:
  const Status& status() const { return status_; }

  void Check(std::string_view flag, const Status& status) {
    if (status_.ok()) status_ = status.In(flag);
  }
  void Require(std::string_view flag, bool holds, std::string_view otherwise);

  template <typename T>
  T Take(std::string_view flag, Result<T> result) {
    Check(flag, result.status());
    return result.ok() ? std::move(*result) : T{};
  }

  uint64_t Size(std::string_view flag, std::string_view text, uint64_t least = 0,
                uint64_t most = uint64_t{1} << 60);
  uint64_t Count(std::string_view flag, std::string_view text, uint64_t least, uint64_t most);
  // From 1 ms to 30 days.
  Duration Timeout(std::string_view flag, std::string_view text);

 private:
  Status status_;
};

}  // namespace varve::cli
