#include "tools/sim/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::sim {
namespace {

// Names, and the one field that is text, are the program's own, so nothing needs escaping.
struct Field {
  std::string name;
  std::string exact;
  std::string readable;
  bool is_text = false;
};
using Row = std::vector<Field>;

Field CountField(const std::string& name, uint64_t value) {
  return {name, std::to_string(value), std::to_string(value)};
}

Field BytesField(const std::string& name, uint64_t value) {
  return {name, std::to_string(value), FormatSize(value)};
}

Field RealField(const std::string& name, double value, int readable_digits = 4) {
  return {name, fmt::format("{:.6f}", value), fmt::format("{:.{}f}", value, readable_digits)};
}

// The first column is flush left, and the others flush right.
std::string Aligned(const std::vector<std::vector<std::string>>& lines) {
  std::vector<size_t> widths(lines.front().size());
  for (const std::vector<std::string>& line : lines) {
    for (size_t at = 0; at < line.size(); ++at) widths[at] = std::max(widths[at], line[at].size());
  }
  std::string text;
  for (const std::vector<std::string>& line : lines) {
    text += fmt::format("{:<{}}", line[0], widths[0]);
    for (size_t at = 1; at < line.size(); ++at)
      text += fmt::format("  {:>{}}", line[at], widths[at]);
    text += '\n';
  }
  return text;
}

std::vector<std::vector<std::string>> Lines(const std::vector<Row>& rows,
                                            std::string Field::*part) {
  std::vector<std::vector<std::string>> lines(1);
  for (const Field& field : rows.front()) lines[0].push_back(field.name);
  for (const Row& row : rows) {
    lines.emplace_back();
    for (const Field& field : row) lines.back().push_back(field.*part);
  }
  return lines;
}

std::string Csv(const std::vector<Row>& rows) {
  std::string text;
  for (const std::vector<std::string>& line : Lines(rows, &Field::exact)) {
    for (const std::string& cell : line) text.append(cell).append(",");
    text.back() = '\n';
  }
  return text;
}

std::string JsonMembers(const Row& row) {
  std::string text;
  for (const Field& field : row) {
    text += fmt::format("{0}\"{1}\": {2}{3}{2}", text.empty() ? "" : ", ", field.name,
                        field.is_text ? "\"" : "", field.exact);
  }
  return text;
}

std::string JsonArray(const std::vector<Row>& rows) {
  std::string text;
  for (const Row& row : rows) {
    text += fmt::format("{}\n  {{{}}}", text.empty() ? "" : ",", JsonMembers(row));
  }
  return "[" + text + "\n]";
}

Row SummaryFacts(const Workload& workload, const Summary& summary) {
  const Totals& totals = workload.totals();
  Row facts = {CountField("requests", totals.reads),
               CountField("ranged_requests", totals.ranged_reads),
               CountField("writes", totals.writes),
               CountField("deletes", totals.deletes),
               CountField("heads", totals.heads),
               RealField("duration_seconds", static_cast<double>(totals.duration_ms) / 1000, 1),
               BytesField("requested_bytes", totals.read_bytes),
               CountField("objects", summary.objects),
               BytesField("footprint_bytes", workload.footprint_bytes()),
               BytesField("size_mean_bytes", workload.footprint_bytes() / summary.objects)};
  for (const Summary::Percentile& size : summary.object_sizes) {
    std::string name = fmt::format("size_p{}_bytes", size.percent);
    if (size.percent == 0) name = "size_min_bytes";
    if (size.percent == 100) name = "size_max_bytes";
    facts.push_back(BytesField(name, size.size_bytes));
  }
  facts.push_back(RealField("one_hit_wonder_ratio", summary.windows.back().one_hit_wonder_ratio));
  return facts;
}

double Measure(const Outcome& outcome, Metric metric) {
  const std::array<double, 4> values = {outcome.miss_ratio, outcome.byte_miss_ratio,
                                        static_cast<double>(outcome.flash_write_bytes),
                                        outcome.cost};
  return values[static_cast<int>(metric)];
}

void AddSizeTick(plot::Axis& axis, uint64_t bytes) {
  axis.ticks.emplace_back(static_cast<double>(bytes), FormatSize(bytes));
}

// The axis is marked at powers of two, and sparsely enough that the labels fit.
plot::Axis SizeAxis(std::span<const Outcome> outcomes) {
  const auto [least, most] = std::minmax_element(
      outcomes.begin(), outcomes.end(),
      [](const Outcome& a, const Outcome& b) { return a.cache_bytes < b.cache_bytes; });
  const int first = std::bit_width(least->cache_bytes) - 1;
  const int last = std::bit_width(most->cache_bytes);
  const int step = 1 + (last - first) / 8;
  plot::Axis axis{.label = "cache size", .logarithmic = true};
  for (int bit = first; bit < std::min(last + step, 64); bit += step)
    AddSizeTick(axis, uint64_t{1} << bit);
  return axis;
}

// gnuplot's own ticks are round in decimal, and so odd in MiB.
plot::Axis WrittenBytesAxis(std::span<const Outcome> outcomes) {
  constexpr uint64_t kSteps = 8;
  uint64_t most = 1;
  for (const Outcome& outcome : outcomes) most = std::max(most, outcome.flash_write_bytes);
  plot::Axis axis{.label = "flash writes"};
  const uint64_t step = std::bit_ceil(most / kSteps + 1);
  for (uint64_t i = 0; i <= kSteps; ++i) AddSizeTick(axis, i * step);
  return axis;
}

}  // namespace

std::string FormatOutcomes(std::span<const Outcome> outcomes, Output output) {
  std::vector<Row> rows;
  for (const Outcome& outcome : outcomes) {
    rows.push_back({{"policy", outcome.policy, outcome.policy, true},
                    BytesField("cache_bytes", outcome.cache_bytes),
                    CountField("requests", outcome.requests),
                    RealField("miss_ratio", outcome.miss_ratio),
                    RealField("byte_miss_ratio", outcome.byte_miss_ratio),
                    BytesField("flash_write_bytes", outcome.flash_write_bytes),
                    RealField("cost", outcome.cost, 2)});
  }
  if (output == Output::kJson) return JsonArray(rows) + "\n";
  return output == Output::kCsv ? Csv(rows) : Aligned(Lines(rows, &Field::readable));
}

std::string FormatSummary(const Workload& workload, const Summary& summary, Output output) {
  Row facts = SummaryFacts(workload, summary);
  std::vector<Row> windows;
  for (const Summary::Window& window : summary.windows) {
    windows.push_back({RealField("window_object_share", window.object_share, 2),
                       RealField("window_requests", window.mean_reads, 0),
                       RealField("one_hit_wonder_ratio", window.one_hit_wonder_ratio)});
  }
  if (output == Output::kJson) {
    return fmt::format("{{{}, \"windows\": {}}}\n", JsonMembers(facts), JsonArray(windows));
  }
  if (output == Output::kCsv) {
    for (const Summary::Window& window : summary.windows) {
      facts.push_back(
          RealField(fmt::format("one_hit_wonder_ratio_{:g}pct", window.object_share * 100),
                    window.one_hit_wonder_ratio));
    }
    return Csv({facts});
  }
  std::vector<std::vector<std::string>> lines;
  for (const Field& fact : facts) lines.push_back({fact.name, fact.readable});
  return Aligned(lines) + "\n" + Aligned(Lines(windows, &Field::readable));
}

plot::Chart Curves(std::span<const Outcome> outcomes, Metric metric) {
  constexpr std::array kTitles = {"Miss ratio", "Byte miss ratio", "Flash writes", "Cost"};
  const std::string title = kTitles[static_cast<int>(metric)];
  plot::Chart chart{
      .title = title + " by cache size", .x = SizeAxis(outcomes), .y = {ToLower(title)}};
  if (metric == Metric::kFlashWriteBytes) chart.y = WrittenBytesAxis(outcomes);
  for (const Outcome& outcome : outcomes) {
    if (chart.series.empty() || chart.series.back().name != outcome.policy) {
      chart.series.push_back({outcome.policy});
    }
    chart.series.back().points.emplace_back(outcome.cache_bytes, Measure(outcome, metric));
  }
  for (plot::Series& series : chart.series) std::sort(series.points.begin(), series.points.end());
  return chart;
}

}  // namespace varve::sim
