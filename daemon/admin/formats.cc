#include "daemon/admin/formats.h"

#include <fmt/core.h>

#include "daemon/http/headers.h"

namespace varve::admin {
namespace {

std::string_view CommaUnlessFirst(const std::string& json) {
  return json.ends_with('{') || json.ends_with('[') ? "" : ",";
}

class MetricWriter {
 public:
  void Add(std::string_view group, const Stat& stat) {
    const std::string name =
        fmt::format("varve_{}_{}{}", group, stat.metric.empty() ? stat.name : stat.metric,
                    stat.is_level ? "" : "_total");
    Introduce(name, stat.is_level ? "gauge" : "counter", stat.help.empty() ? stat.name : stat.help);
    if (stat.divisor == 1) return AddSample(name, stat.labels, stat.value);
    AddSample(name, stat.labels,
              static_cast<double>(stat.value) / static_cast<double>(stat.divisor));
  }

  void Add(const Distribution& distribution) {
    const std::string name = fmt::format("varve_{}", distribution.metric);
    const std::string labels =
        distribution.outcome.empty() ? "" : fmt::format("outcome=\"{}\"", distribution.outcome);
    Introduce(name, "histogram", distribution.help);
    uint64_t count = 0;
    for (size_t i = 0; i < distribution.counts.size(); ++i) {
      count += distribution.counts[i];
      const std::string bound =
          i < kBucketBoundsUs.size()
              ? fmt::format("{}", static_cast<double>(kBucketBoundsUs[i]) / 1e6)
              : "+Inf";
      AddSample(name + "_bucket",
                fmt::format("{}{}le=\"{}\"", labels, labels.empty() ? "" : ",", bound), count);
    }
    AddSample(name + "_sum", labels, distribution.sum_seconds);
    AddSample(name + "_count", labels, count);
  }

  std::string Take() { return std::move(text_); }

 private:
  void Introduce(const std::string& name, std::string_view type, std::string_view help) {
    if (name == last_name_) return;
    last_name_ = name;
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
  }

  template <typename Number>
  void AddSample(const std::string& name, std::string_view labels, Number value) {
    text_ += labels.empty() ? fmt::format("{} {}\n", name, value)
                            : fmt::format("{}{{{}}} {}\n", name, labels, value);
  }

  std::string text_;
  std::string last_name_;
};

void AppendStored(std::string& json, const cache::Inspection::Stored& stored) {
  json += fmt::format(
      ",\n  \"status\": {},\n  \"tier\": \"{}\",\n  \"fresh\": {},\n  \"age_seconds\": {},\n"
      "  \"lifetime_seconds\": {},\n  \"size_bytes\": {},\n  \"stored_bytes\": {},\n"
      "  \"chunks\": {},\n  \"stored_chunks\": {},\n  \"headers\": [",
      stored.status, stored.in_ram ? "ram" : "flash", stored.fresh, stored.age_seconds,
      stored.lifetime_seconds, stored.size_bytes ? std::to_string(*stored.size_bytes) : "null",
      stored.stored_bytes, stored.chunks, stored.stored_chunks);
  std::string_view block = stored.headers;
  while (const std::optional<http::Header> field = http::NextHeader(block)) {
    json.append(CommaUnlessFirst(json)).append("\n    [");
    AppendJsonString(json, field->name);
    AppendJsonString(json += ", ", field->value);
    json += ']';
  }
  json += "\n  ]";
}

}  // namespace

void AppendJsonString(std::string& out, std::string_view text) {
  out += '"';
  for (const unsigned char byte : text) {
    if (byte < ' ' || byte >= 127) {
      out += fmt::format("\\u{:04x}", byte);
      continue;
    }
    if (byte == '"' || byte == '\\') out += '\\';
    out += static_cast<char>(byte);
  }
  out += '"';
}

std::string FormatJson(std::span<const StatGroup> groups) {
  std::string json = "{";
  for (const StatGroup& group : groups) {
    json += fmt::format("{}\n  \"{}\": {{", CommaUnlessFirst(json), group.name);
    for (const Stat& stat : group.stats) {
      json += fmt::format("{}\n    \"{}\": {}", CommaUnlessFirst(json), stat.name, stat.value);
    }
    json += "\n  }";
  }
  return json + "\n}\n";
}

std::string FormatJson(const cache::Inspection& inspection) {
  std::string json = "{\n  \"key\": ";
  AppendJsonString(json, inspection.key);
  json +=
      fmt::format(",\n  \"stored\": {},\n  \"busy\": {},\n  \"has_variants\": {},\n  \"vary\": ",
                  inspection.stored.has_value(), inspection.busy, inspection.has_variants);
  AppendJsonString(json, inspection.vary);
  if (inspection.stored) AppendStored(json, *inspection.stored);
  return json + "\n}\n";
}

std::string FormatMetrics(std::span<const StatGroup> groups,
                          std::span<const Distribution> distributions) {
  MetricWriter writer;
  for (const StatGroup& group : groups) {
    for (const Stat& stat : group.stats) writer.Add(group.name, stat);
  }
  for (const Distribution& distribution : distributions) writer.Add(distribution);
  return writer.Take();
}

}  // namespace varve::admin
