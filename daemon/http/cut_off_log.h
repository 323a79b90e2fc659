#pragma once

#include <string_view>

#include "daemon/http/request.h"

namespace varve::http {

// Logs that the response to `request` was cut off, without the query, which may hold a secret. Each
// thread logs at most 10 such lines in 5 s, and its next line says how many it left out.
void LogCutOff(const Request& request, std::string_view cause);

}  // namespace varve::http
