#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "daemon/origin/endpoint.h"

namespace varve::cache {

// The target by which a client of this cache asks for `reference`: the Location or Content-Location
// of the response to `target`. Empty if that lies outside the origin.
std::optional<std::string> TargetOfLocation(std::string_view reference, std::string_view target,
                                            std::string_view client_host,
                                            const origin::Endpoint& origin);

}  // namespace varve::cache
