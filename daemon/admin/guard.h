// Who may use the admin port.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/headers.h"
#include "engine/base/status.h"

namespace varve::admin {

// The one line of a token file that is neither blank nor a comment. No failure repeats any of it.
Result<std::string> ParseToken(std::string_view text);
Result<std::string> ReadToken(const std::string& path);

enum class Access : uint8_t {
  kPublic,  // Tells nothing of what is cached.
  kRead,
  kChange,
};

struct Denial {
  int status;  // 401 or 403.
  std::string_view reason;
};

// `token` is empty for a port that has none, which must then be on loopback.
std::optional<Denial> CheckAccess(Access access, http::HeaderView headers, std::string_view token);

}  // namespace varve::admin
