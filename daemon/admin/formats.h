// The bodies of the admin port's answers.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "daemon/admin/histogram.h"
#include "daemon/admin/stat.h"
#include "daemon/cache/objects/object.h"

namespace varve::admin {

// The JSON string is quoted and in ASCII, whatever `text` holds. A byte over 127 is read as
// Latin-1, as in HTTP.
void AppendJsonString(std::string& out, std::string_view text);

// Formats JSON with one object for each group.
std::string FormatJson(std::span<const StatGroup> groups);
std::string FormatJson(const cache::Inspection& inspection);

// Prometheus' text format. Distributions of one metric must be neighbours.
std::string FormatMetrics(std::span<const StatGroup> groups,
                          std::span<const Distribution> distributions);

}  // namespace varve::admin
