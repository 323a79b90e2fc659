// One line of the access log.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/cache_status.h"
#include "engine/base/clock.h"
#include "engine/base/units.h"

namespace varve::admin {

// The texts are as the client sent them; only `object` has been cleared of secrets.
struct AccessLine {
  WallTime ended;
  Duration first_byte{};
  Duration duration{};
  int status = 0;
  http::Outcome outcome = http::Outcome::kRefused;
  bool finished = false;
  std::optional<uint64_t> request_bytes;
  std::optional<uint64_t> stated_bytes;
  uint64_t sent_bytes = 0;
  std::string_view client, method, object, content_range, user_agent;
};

// Formats one entry as a JSON object in ASCII, followed by a line end.
void AppendAccessLine(std::string& out, const AccessLine& line);

// The target with a digest in place of its query, in which any name or value may be a secret.
// Equal queries get equal digests within one process, whose key for them is never stored.
std::string HideQuery(std::string_view target);

}  // namespace varve::admin
