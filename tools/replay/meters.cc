#include "tools/replay/meters.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "engine/io/timer.h"
#include "tools/replay/target/http_client.h"

namespace varve::replay {
namespace {

constexpr size_t kMostStatsBytes = kMiB;
constexpr Duration kLongestSettling = std::chrono::seconds(5);

constexpr std::pair<const char*, uint64_t EngineStats::*> kEngineCounters[] = {
    {"ram_hits", &EngineStats::ram_hits},
    {"flash_hits", &EngineStats::flash_hits},
    {"flash_reads", &EngineStats::flash_reads},
    {"flash_read_bytes", &EngineStats::flash_read_bytes},
    {"flash_writes", &EngineStats::flash_writes},
    {"flash_write_bytes", &EngineStats::flash_write_bytes},
    {"admitted_bytes", &EngineStats::admitted_bytes},
    {"reinserted_bytes", &EngineStats::reinserted_bytes},
    {"dropped_admissions", &EngineStats::dropped_admissions},
    {"reclaimed_segments", &EngineStats::reclaimed_segments},
    {"checkpoint_write_bytes", &EngineStats::checkpoint_write_bytes},
};

Result<EngineStats> ParseStats(std::string_view text) {
  const nlohmann::json all = nlohmann::json::parse(text, nullptr, false);
  if (!all.is_object() || !all.contains("engine")) {
    return Status::InvalidArgument("/stats is not varved's");
  }
  const auto read = [&engine = all["engine"]](const char* name) {
    const auto field = engine.find(name);
    return field != engine.end() && field->is_number_unsigned() ? field->get<uint64_t>() : 0;
  };
  EngineStats stats{.write_queue_bytes = read("write_queue_bytes")};
  for (const auto& counter : kEngineCounters) stats.*counter.second = read(counter.first);
  return stats;
}

io::Task<Result<EngineStats>> FetchStats(const Remote& admin, const std::string& token) {
  HttpClient client(admin);
  const std::string authorization = token.empty() ? "" : "Authorization: Bearer " + token + "\r\n";
  const std::string head =
      fmt::format("GET {}/stats HTTP/1.1\r\nHost: {}\r\n{}\r\n", admin.endpoint().path_prefix,
                  admin.endpoint().host, authorization);
  const HttpClient::Message message{.head = head};
  const Result<Response> response = co_await client.Send(message);
  if (!response.ok()) co_return response.status();
  if (response->status == 401) {
    co_return Status::Denied("the token is missing or wrong; see --admin_token_file");
  }
  if (response->status != 200)
    co_return Status::IoError(fmt::format("/stats gave {}", response->status));
  std::string text;
  while (text.size() < kMostStatsBytes) {
    const Result<std::string_view> piece = co_await client.ReadBody();
    if (!piece.ok()) co_return piece.status();
    if (piece->empty()) break;
    text += *piece;
  }
  co_return ParseStats(text);
}

io::Task<Result<EngineStats>> ReadEngine(const Meters& meters, bool settle) {
  if (meters.engine != nullptr) {
    Status flushed;
    if (settle) flushed = co_await meters.engine->Flush();
    if (!flushed.ok()) co_return flushed;
    co_return meters.engine->Stats();
  }
  const io::Instant deadline = io::Loop::Current().now() + kLongestSettling;
  for (;;) {
    Result<EngineStats> stats = co_await FetchStats(*meters.admin, meters.admin_token);
    if (!stats.ok()) co_return stats.status().In("admin");
    if (!settle || stats->write_queue_bytes == 0 || io::Loop::Current().now() > deadline) {
      co_return stats;
    }
    co_await io::Sleep(std::chrono::milliseconds(20));
  }
}

}  // namespace

io::Task<Result<Meters::Reading>> Meters::Read(bool settle) const {
  Reading reading;
  if (origin != nullptr) reading.origin = origin->ByName();
  if (engine == nullptr && !admin) co_return reading;
  const Result<EngineStats> stats = co_await ReadEngine(*this, settle);
  if (!stats.ok()) co_return stats.status();
  reading.flash.emplace();
  for (const auto& counter : kEngineCounters)
    (*reading.flash)[counter.first] = (*stats).*counter.second;
  co_return reading;
}

std::optional<Counters> Difference(const std::optional<Counters>& before,
                                   std::optional<Counters> after) {
  if (!before || !after) return std::nullopt;
  for (auto& [name, count] : *after) {
    if (count >= before->at(name)) count -= before->at(name);
  }
  return after;
}

}  // namespace varve::replay
