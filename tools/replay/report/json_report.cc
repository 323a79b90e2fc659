#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

using Json = nlohmann::ordered_json;

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json LatencyJson(const Tally& tally) {
  const auto in_us = [](Duration latency) { return static_cast<double>(latency.count()) / 1000; };
  Json all = Json::object();
  ForEachLatency(tally, [&](const char* name, const Histogram& latency) {
    Json& entry = all[name];
    entry["count"] = latency.count();
    entry["mean"] = in_us(latency.Mean());
    for (const double percent : kReportedPercentiles) {
      entry[fmt::format("p{:g}", percent)] = in_us(latency.Percentile(percent));
    }
    entry["max"] = in_us(latency.max());
  });
  return all;
}

Json JobJson(const GroupResult& group, size_t group_number, const JobResult& job) {
  const Tally& tally = job.tally;
  const double seconds = ToSeconds(tally.elapsed);
  Json json;
  json["name"] = job.name;
  json["group"] = group_number;
  json["seconds"] = seconds;
  json["requests"] = tally.requests();
  json["bytes"] = tally.all_bytes();
  json["requests_per_second"] = Ratio(tally.requests(), seconds).value_or(0);
  json["bytes_per_second"] = Ratio(tally.all_bytes(), seconds).value_or(0);
  json["reads"] = tally.reads();
  json["writes"] = tally.count(kWrite);
  json["hits"] = tally.count(kHit);
  json["misses"] = tally.count(kMiss);
  json["miss_ratio"] = OrNull(group.MissRatio(job));
  json["byte_miss_ratio"] = OrNull(group.ByteMissRatio(job));
  json["verified"] = job.verified;
  json["wrong_bodies"] = tally.wrong_bodies;
  json["failed_requests"] = tally.failed_requests;
  json["unsent_requests"] = tally.unsent_requests;
  json["errors"] = tally.messages;
  json["client_cpu_seconds"] = ToSeconds(tally.cpu_time);
  json["latency_us"] = LatencyJson(tally);
  json["origin"] = OrNull(group.origin);
  json["engine"] = OrNull(group.flash);
  json["write_amplification"] = OrNull(group.WriteAmplification());
  return json;
}

}  // namespace

std::string JsonReport(std::span<const GroupResult> groups, bool interrupted) {
  Json report;
  report["interrupted"] = interrupted;
  Json& jobs = report["jobs"] = Json::array();
  for (size_t i = 0; i < groups.size(); ++i) {
    for (const JobResult& job : groups[i].jobs) jobs.push_back(JobJson(groups[i], i, job));
  }
  return report.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace varve::replay
