#pragma once

#include <string>
#include <string_view>

#include "daemon/http/headers.h"

namespace varve::cache {

// The request fields that a response's Vary names: lower case, sorted and joined by commas. "*" if
// no request can be known to match.
std::string VaryNames(http::HeaderView response);

// Equal for two requests just when they select the same variant under `names`. Of Accept-Encoding
// it counts only which of gzip, br and zstd are accepted, unless it is for a `legacy` marker.
std::string VarySelector(std::string_view names, http::HeaderView request, bool legacy = false);

// Whether every request with the same selector accepts the response's Content-Encoding.
bool CodingFitsSelector(std::string_view names, http::HeaderView request,
                        http::HeaderView response);

}  // namespace varve::cache
