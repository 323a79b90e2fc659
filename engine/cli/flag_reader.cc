#include "engine/cli/flag_reader.h"

#include "engine/base/text.h"
#include "engine/cli/values.h"

namespace varve::cli {

void FlagReader::Require(std::string_view flag, bool holds, std::string_view otherwise) {
  if (!holds) Check(flag, Status::InvalidArgument(std::string(otherwise)));
}

uint64_t FlagReader::Size(std::string_view flag, std::string_view text, uint64_t least,
                          uint64_t most) {
  const uint64_t bytes = Take(flag, ParseSize(text));
  Require(flag, bytes >= least, Quote(text) + " is too small: the least is " + FormatSize(least));
  Require(flag, bytes <= most, Quote(text) + " is too large: the most is " + FormatSize(most));
  return bytes;
}

uint64_t FlagReader::Count(std::string_view flag, std::string_view text, uint64_t least,
                           uint64_t most) {
  return Take(flag, ParseCount(text, least, most));
}

Duration FlagReader::Timeout(std::string_view flag, std::string_view text) {
  const Duration timeout = Take(flag, ParseDuration(text));
  Require(flag, timeout >= std::chrono::milliseconds(1) && timeout <= std::chrono::days(30),
          Quote(text) + " is not a time from 1ms to 30d");
  return timeout;
}

}  // namespace varve::cli
