#pragma once

#include <string>
#include <string_view>

#include "daemon/http/headers.h"

namespace varve::cache {

// The request fields that a response's Vary names: lower case, sorted and joined by commas. "*" if
// no request can be known to match.
std::string VaryNames(http::HeaderView response);

// Equal for two requests just when they select the same variant under `names`.
std::string VarySelector(std::string_view names, http::HeaderView request);

}  // namespace varve::cache
