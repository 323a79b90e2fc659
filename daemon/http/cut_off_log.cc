#include "daemon/http/cut_off_log.h"

#include <glog/logging.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <utility>

#include "engine/base/text.h"
#include "engine/io/loop.h"

namespace varve::http {

void LogCutOff(const Request& request, std::string_view cause) {
  constexpr int kLinesInPeriod = 10;
  thread_local io::Instant period_end;
  thread_local int lines = 0;
  thread_local uint64_t left_out = 0;
  const io::Instant now = io::Loop::Current().now();
  if (now >= period_end) {
    period_end = now + std::chrono::seconds(5);
    lines = 0;
  }
  if (lines == kLinesInPeriod) {
    ++left_out;
    return;
  }
  ++lines;
  const uint64_t more = std::exchange(left_out, 0);
  LOG(WARNING) << "the response to " << request.method << " " << Quote(request.path())
               << " was cut off: " << cause
               << (more > 0 ? " (" + std::to_string(more) + " earlier ones were not logged)" : "");
}

}  // namespace varve::http
