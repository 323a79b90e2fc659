#include <fmt/core.h>

#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

std::string FormatLatency(Duration latency) {
  const double seconds = ToSeconds(latency);
  if (seconds < 1e-3) return fmt::format("{:.1f} us", seconds * 1e6);
  if (seconds < 1) return fmt::format("{:.2f} ms", seconds * 1e3);
  return fmt::format("{:.2f} s", seconds);
}

std::string FormatRates(uint64_t requests, uint64_t bytes, double seconds) {
  return fmt::format("{:.0f} requests/s, {}/s", Ratio(requests, seconds).value_or(0),
                     FormatSize(Ratio(bytes, seconds).value_or(0)));
}

std::string ReportLine(std::string_view label, std::string_view text) {
  return fmt::format("  {:<21}{}\n", label, text);
}

std::string LatencyTable(const Tally& tally) {
  if (tally.requests() == 0) return {};
  std::string table = fmt::format("  {:<8}{:>11}", "latency", "count");
  for (const double percent : kReportedPercentiles)
    table += fmt::format("{:>11}", fmt::format("p{:g}", percent));
  table += fmt::format("{:>11}\n", "max");
  ForEachLatency(tally, [&](std::string_view name, const Histogram& latency) {
    table += fmt::format("    {:<6}{:>11}", name, latency.count());
    for (const double percent : kReportedPercentiles) {
      table += fmt::format("{:>11}", FormatLatency(latency.Percentile(percent)));
    }
    table += fmt::format("{:>11}\n", FormatLatency(latency.max()));
  });
  return table;
}

std::string JobText(const GroupResult& group, const JobResult& job) {
  const Tally& tally = job.tally;
  const double seconds = ToSeconds(tally.elapsed);
  std::string text = fmt::format("{}: {} requests, {} in {:.2f} s\n", job.name, tally.requests(),
                                 FormatSize(tally.all_bytes()), seconds);
  text += ReportLine("throughput", FormatRates(tally.requests(), tally.all_bytes(), seconds));
  if (const auto ratio = group.MissRatio(job))
    text += ReportLine("miss ratio", fmt::format("{:.4f}", *ratio));
  if (const auto ratio = group.ByteMissRatio(job)) {
    text += ReportLine("byte miss ratio", fmt::format("{:.4f}", *ratio));
  }
  text += ReportLine("errors",
                     fmt::format("{} wrong bodies ({}), {} failed requests", tally.wrong_bodies,
                                 job.verified ? "every byte compared" : "only lengths compared",
                                 tally.failed_requests));
  if (tally.unsent_requests > 0) {
    text += ReportLine("behind the rate",
                       fmt::format("{} requests were due but never sent", tally.unsent_requests));
  }
  const double cores = Ratio(ToSeconds(tally.cpu_time), seconds).value_or(0);
  text += ReportLine("client CPU",
                     fmt::format("{:.0f}% of a core for each thread", 100 * cores / job.threads));
  return text + LatencyTable(tally);
}

std::string ServersText(const GroupResult& group) {
  std::string text;
  if (const auto& origin = group.origin) {
    text += ReportLine("origin",
                       fmt::format("{} reads, {} sent, {} writes", origin->at("reads"),
                                   FormatSize(origin->at("read_bytes")), origin->at("writes")));
  }
  if (const auto& flash = group.flash) {
    const uint64_t written = flash->at("flash_write_bytes");
    text += ReportLine("flash bytes written", fmt::format("{} ({})", written, FormatSize(written)));
    if (const auto ratio = group.WriteAmplification()) {
      text += ReportLine("write amplification", fmt::format("{:.3f}", *ratio));
    }
    text += ReportLine("flash reads", fmt::format("{} ({})", flash->at("flash_reads"),
                                                  FormatSize(flash->at("flash_read_bytes"))));
    if (const uint64_t dropped = flash->at("dropped_admissions")) {
      text += ReportLine("dropped admissions", std::to_string(dropped));
    }
  }
  return group.jobs.size() > 1 && !text.empty() ? "together:\n" + text : text;
}

}  // namespace

std::string TextReport(std::span<const GroupResult> groups) {
  std::string text;
  for (const GroupResult& group : groups) {
    if (!text.empty()) text += '\n';
    for (const JobResult& job : group.jobs) text += JobText(group, job);
    text += ServersText(group);
  }
  return text;
}

std::string StatusLine(const Progress& before, const Progress& now) {
  std::string line =
      fmt::format("[{:.0f} s] {} requests, {}", now.seconds, now.requests,
                  FormatRates(now.requests - before.requests, now.bytes - before.bytes,
                              now.seconds - before.seconds));
  const uint64_t misses = now.misses - before.misses;
  if (const auto ratio = Ratio(misses, misses + now.hits - before.hits)) {
    line += fmt::format(", miss ratio {:.3f}", *ratio);
  }
  return now.errors == 0 ? line : line + fmt::format(", {} errors", now.errors);
}

}  // namespace varve::replay
