#pragma once

#include <stop_token>
#include <string>
#include <string_view>

#include "engine/base/fd.h"
#include "engine/base/status.h"

namespace varve::admin {

// Lines appended to a file, a pipe or standard output ("-").
class LogFile {
 public:
  // Predicts whether Open would succeed, without creating the file.
  static Status Check(const std::string& path);
  static Result<LogFile> Open(const std::string& path);

  // Removes from `lines` what it has written. It waits for a slow reader, but not for long once
  // a stop is requested. A line that a failure cuts short never runs into the next one.
  Status Append(std::string_view& lines, const std::stop_token& stop);

 private:
  Status Write(std::string_view& text, const std::stop_token& stop);

  Fd fd_;
  bool is_regular_ = false;
  bool within_line_ = false;
};

}  // namespace varve::admin
