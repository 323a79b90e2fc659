#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "daemon/origin/origin.h"

namespace varve::origin {

// Builds a response's head from the lines that libcurl reports. Skips interim responses and
// trailers, and refuses a head whose framing could be read in two ways.
class HeadReader {
 public:
  static constexpr size_t kMaxBytes = size_t{128} * 1024;

  explicit HeadReader(Response& response) : response_(response) {}

  Status TakeLine(std::string_view line);
  bool done() const { return done_; }

 private:
  void EndField();
  Status ReadFraming();

  Response& response_;
  std::string field_;  // The next line may continue it.
  size_t size_bytes_ = 0;
  bool in_head_ = false;
  bool done_ = false;
};

}  // namespace varve::origin
