#include <fmt/core.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "engine/io/timer.h"
#include "tools/ctl/commands.h"

namespace varve::ctl {
namespace {

constexpr uint64_t kRowsPerHeading = 20;
constexpr std::string_view kRowFormat =
    "{:>10} {:>6} {:>9} {:>11} {:>11} {:>11} {:>7} {:>7} {:>6}\n";

Result<Statistics> ParseStatistics(const std::string& text) {
  const nlohmann::json groups = nlohmann::json::parse(text, nullptr, /*allow_exceptions=*/false);
  Statistics stats;
  for (const auto& group : groups.items()) {
    for (const auto& stat : group.value().items()) {
      if (stat.value().is_number_unsigned()) stats[group.key() + "." + stat.key()] = stat.value();
    }
  }
  if (!stats.contains("cache.hits")) return Status::IoError("this is not a varved's admin port");
  return stats;
}

std::string Percentage(uint64_t part, uint64_t whole) {
  if (whole == 0) return "-";
  return fmt::format("{:.1f}", 100 * static_cast<double>(part) / static_cast<double>(whole));
}

std::string FormatRow(Statistics before, Statistics after, double seconds) {
  const auto grown = [&](const char* name) { return after[name] - before[name]; };
  const auto rate = [seconds](uint64_t count) { return static_cast<double>(count) / seconds; };
  const auto byte_rate = [&](uint64_t bytes) {
    return FormatSize(static_cast<uint64_t>(rate(bytes)));
  };
  const uint64_t reads = grown("cache.hits") + grown("cache.misses") + grown("cache.partial_hits") +
                         grown("cache.revalidations");
  const uint64_t sent = grown("cache.hit_bytes") + grown("cache.miss_bytes");
  const uint64_t free = after["engine.free_segments"];
  const uint64_t used = after["engine.small_segments"] + after["engine.main_segments"];
  return fmt::format(
      kRowFormat,
      fmt::format("{:.1f}", rate(reads + grown("cache.passes") + grown("cache.writes"))),
      Percentage(grown("cache.hits"), reads), Percentage(grown("cache.hit_bytes"), sent),
      byte_rate(sent), byte_rate(grown("origin.received_bytes")),
      byte_rate(grown("engine.flash_write_bytes") + grown("engine.checkpoint_write_bytes")),
      grown("http.responses_5xx"), after["http.open_connections"], Percentage(used, used + free));
}

// The first row, and the first after a restart, cover the time since varved started.
io::Task<Result<Exit>> ShowLive(const Options& options, Remote& admin) {
  Statistics before;
  io::Instant then;
  for (uint64_t row = 0; row < options.count.value_or(UINT64_MAX); ++row) {
    if (row > 0) co_await io::Sleep(options.interval.value_or(std::chrono::seconds(1)));
    Result<Statistics> stats = co_await FetchStatistics(admin);
    if (!stats.ok() && row == 0) co_return stats.status();
    if (!stats.ok()) {
      Complain(stats.status().message());
      before.clear();
      continue;
    }
    const io::Instant now = io::Loop::Current().now();
    double seconds = std::chrono::duration<double>(now - then).count();
    const uint64_t uptime = (*stats)["server.uptime_seconds"];
    if (before.empty() || uptime < before["server.uptime_seconds"] ||
        (*stats)["process.cpu_ms"] < before["process.cpu_ms"]) {
      before.clear();
      seconds = static_cast<double>(std::max<uint64_t>(1, uptime));
    }
    if (row % kRowsPerHeading == 0) {
      Print(fmt::format(kRowFormat, "requests/s", "hit%", "byte_hit%", "sent/s", "fetched/s",
                        "flash/s", "5xx", "conns", "full%"));
    }
    if (!cli::Print(FormatRow(before, *stats, seconds)).ok()) break;
    before = std::move(*stats);
    then = now;
  }
  co_return before.empty() ? Exit::kFailure : Exit::kSuccess;
}

}  // namespace

io::Task<Result<Statistics>> FetchStatistics(Remote& admin) {
  const Result<std::string> text = co_await admin.Fetch("GET", "/stats");
  if (!text.ok()) co_return text.status();
  co_return ParseStatistics(*text);
}

io::Task<Result<Exit>> ShowStats(const Options& options, Remote& admin) {
  const bool is_watched = isatty(STDOUT_FILENO) == 1 && !options.once && !options.json;
  if (is_watched || options.interval || options.count) co_return co_await ShowLive(options, admin);
  const Result<std::string> text = co_await admin.Fetch("GET", "/stats");
  if (!text.ok()) co_return text.status();
  const Result<Statistics> stats = ParseStatistics(*text);
  if (!stats.ok()) co_return stats.status();
  std::string lines;
  for (const auto& [name, value] : *stats)
    lines += fmt::format("{:<40} {}\n", Printable(name), value);
  Print(options.json ? *text : lines);
  co_return Exit::kSuccess;
}

}  // namespace varve::ctl
