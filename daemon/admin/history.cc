#include "daemon/admin/history.h"

#include <fmt/core.h>

#include <array>

namespace varve::admin {
namespace {

struct Column {
  std::string_view group;
  std::string_view name;
};

constexpr auto kColumns = std::to_array<Column>({
    {"cache", "hits"},
    {"cache", "misses"},
    {"cache", "partial_hits"},
    {"cache", "revalidations"},
    {"cache", "passes"},
    {"cache", "writes"},
    {"cache", "hit_bytes"},
    {"cache", "miss_bytes"},
    {"origin", "received_bytes"},
    {"engine", "flash_write_bytes"},
    {"engine", "reinserted_bytes"},
    {"engine", "checkpoint_write_bytes"},
});

uint64_t ValueOf(const Column& column, std::span<const StatGroup> groups) {
  for (const StatGroup& group : groups) {
    if (group.name != column.group) continue;
    for (const Stat& stat : group.stats) {
      if (stat.name == column.name) return stat.value;
    }
  }
  return 0;
}

}  // namespace

void History::Add(uint64_t uptime_ms, std::span<const StatGroup> groups) {
  if (rows_.size() == kMaxSamples) rows_.pop_front();
  std::vector<uint64_t>& row = rows_.emplace_back(1, uptime_ms);
  for (const Column& column : kColumns) row.push_back(ValueOf(column, groups));
}

std::string History::FormatJson(uint64_t from_ms) const {
  std::string json = R"({"columns":["uptime_ms")";
  for (const Column& column : kColumns)
    json += fmt::format(",\"{}.{}\"", column.group, column.name);
  json += R"(],"rows":[)";
  for (const std::vector<uint64_t>& row : rows_) {
    if (row.front() < from_ms) continue;
    json += json.ends_with('[') ? "\n[" : ",\n[";
    for (const uint64_t value : row) json.append(std::to_string(value)).append(",");
    json.back() = ']';
  }
  return json + "]}\n";
}

}  // namespace varve::admin
