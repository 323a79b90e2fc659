#include "daemon/server/memory_limit.h"

#include <fmt/core.h>
#include <glog/logging.h>

namespace varve::server {

MemorySettings MemorySettingsOf(const Config& config) {
  const EngineOptions& engine = config.engine;
  uint64_t cache_bytes = engine.cache_bytes;
  for (const DriveOptions& drive : engine.extra_drives) cache_bytes += drive.size_bytes;
  // There is a queue for each peer, and one of what this node has seen at the origin.
  const uint64_t peer_queues = config.peers.peers.empty() ? 0 : config.peers.peers.size() + 1;
  return {.ram_bytes = engine.ram_bytes,
          .fill_buffer_bytes = config.cache.fill_buffer_bytes,
          .write_queue_bytes = engine.write_queue_bytes,
          .drives = engine.extra_drives.size() + (engine.cache_bytes > 0 ? 1 : 0),
          .cache_bytes = cache_bytes,
          .workers = config.threads,
          .access_log_bytes = config.access_log.path.empty() ? 0 : config.access_log.queue_bytes,
          .peer_queue_bytes = peer_queues * config.peers.queue_bytes};
}

void FitToMemory(Config& config, const MemoryLimit& limit) {
  const DefaultSizes defaults = {.ram = IsLeftAtDefault("ram_size"),
                                 .fill_buffer = IsLeftAtDefault("fill_buffer_size"),
                                 .write_queue = IsLeftAtDefault("write_queue_size")};
  const MemorySettings wanted = MemorySettingsOf(config);
  const MemorySettings fitted = FitSizes(wanted, defaults, limit.bytes);
  config.engine.ram_bytes = fitted.ram_bytes;
  config.cache.fill_buffer_bytes = fitted.fill_buffer_bytes;
  config.engine.write_queue_bytes = fitted.write_queue_bytes;
  LOG_IF(WARNING, fitted != wanted)
      << fmt::format("{} is {} MiB, so the RAM tier gets {}, fills {} and each write queue {}",
                     limit.source, limit.bytes / kMiB, FormatSize(fitted.ram_bytes),
                     FormatSize(fitted.fill_buffer_bytes), FormatSize(fitted.write_queue_bytes));
  LOG_IF(WARNING, MemoryBudgetBytes(fitted) > AllowedBudgetBytes(limit.bytes)) << fmt::format(
      "memory may run out under load: the flags allow {} MiB besides connections, and {} is {} "
      "MiB; lower --ram_size, --fill_buffer_size or --threads, or give the daemon more",
      MemoryBudgetBytes(fitted) / kMiB, limit.source, limit.bytes / kMiB);
}

std::string DescribeMemoryBudget(const Config& config, uint64_t capacity_bytes) {
  MemorySettings settings = MemorySettingsOf(config);
  settings.cache_bytes = capacity_bytes;
  return fmt::format("the memory budget is {} MiB, besides connections and small records",
                     MemoryBudgetBytes(settings) / kMiB);
}

}  // namespace varve::server
