#include "daemon/server/run.h"

#include <glog/logging.h>

#include <algorithm>

#include "daemon/heap/trimmer.h"
#include "daemon/server/memory_limit.h"
#include "daemon/server/stop_guard.h"
#include "daemon/server/supervisor.h"
#include "daemon/systemd/notifier.h"

namespace varve::server {
namespace {

// Requests that are cut off may first have to wait a minute for a drive.
constexpr Duration kCutOffPatience = std::chrono::seconds(80);

Duration DiskPatience(const Config& config) {
  return std::max<Duration>(config.shutdown_timeout, std::chrono::seconds(10));
}

Result<http::Listeners> OpenPort(const http::Address& address, const http::Listeners& passed,
                                 size_t threads) {
  return passed.sockets.empty() ? http::Listen(address, threads)
                                : systemd::ShareAmong(passed, threads);
}

Result<Ports> BindPorts(const Config& config) {
  Ports ports;
  FlagReader flags;
  if (config.http_address) {
    ports.http = flags.Take("--listen",
                            OpenPort(*config.http_address, config.passed.listen, config.threads));
  }
  if (config.https_address) {
    ports.https =
        flags.Take(config.http_address ? "--tls_listen" : "--listen",
                   OpenPort(*config.https_address, config.passed.tls_listen, config.threads));
  }
  ports.admin =
      flags.Take("--admin_listen", OpenPort(config.admin_address, config.passed.admin_listen, 1));
  if (!flags.status().ok()) return flags.status();
  return ports;
}

void FitToEngine(Config& config, const Engine& engine) {
  config.cache.chunk_bytes = std::min(config.cache.chunk_bytes, engine.max_body_bytes() / 2);
}

// Returns null if there is to be no access log.
Result<std::unique_ptr<admin::AccessLog>> OpenAccessLog(const Config& config) {
  if (config.access_log.path.empty()) return std::unique_ptr<admin::AccessLog>();
  return admin::AccessLog::Open(config.access_log, config.threads);
}

Status Serve(const Config& config, Engine& engine, WorkerPool& workers, Signals& signals,
             StopGuard& guard, admin::AccessLog* access_log, Ports ports) {
  guard.Rest();
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return loop.status();
  LOG(INFO) << "caching " << config.origin.endpoint.Url() << " in "
            << FormatSize(engine.Stats().capacity_bytes) << " at " << Quote(config.engine.directory)
            << ", with " << config.engine.policy.name << " and --threads=" << config.threads;
  LOG(INFO) << DescribeMemoryBudget(config, engine.Stats().capacity_bytes);
  for (const std::string& notice : config.notices) LOG(INFO) << notice;
  LOG_IF(INFO, engine.Stats().loading_drives > 0)
      << "serving from the origin and RAM until the index has loaded";
  heap::Trimmer trimmer(engine, {.ceiling_bytes = HeapBudgetBytes(MemorySettingsOf(config)),
                                 .ram_tier_bytes = config.engine.ram_bytes});
  const auto supervisor =
      std::make_unique<Supervisor>(config, engine, workers, signals, access_log);
  (*loop)->RunUntilDone(supervisor->Run(std::move(ports), [&] {
    guard.Watch("ending the requests", config.shutdown_timeout + kCutOffPatience);
  }));
  return {};
}

Status CloseStore(Engine& engine, StopGuard& guard, Duration patience) {
  systemd::ReportStatus("Writing the last checkpoint");
  const bool loading = engine.Stats().loading_drives > 0;
  guard.Watch(loading ? "loading the index" : "writing the last checkpoint", patience, [&engine] {
    const EngineStats stats = engine.Stats();
    return stats.flash_writes + stats.checkpoints + stats.checkpoint_read_bytes;
  });
  Status closed = engine.Close().In("the last checkpoint failed");
  guard.Watch("closing the store and the access log", patience);
  return closed;
}

}  // namespace

Status Run(Config config) {
  Result<Signals> signals = Signals::Catch();
  if (!signals.ok()) return signals.status();
  StopGuard guard;
  Result<Ports> ports = BindPorts(config);
  if (!ports.ok()) return ports.status();
  const Result<std::unique_ptr<admin::AccessLog>> access_log = OpenAccessLog(config);
  if (!access_log.ok()) return access_log.status().In("--access_log");
  Result<WorkerPool> workers = WorkerPool::Create(config.threads);
  if (!workers.ok()) return workers.status();
  if (Status started = config.frontend->Start(); !started.ok()) return started;

  guard.WatchStart("opening the store", DiskPatience(config));
  systemd::ReportStatus("Opening the store");
  const Result<std::unique_ptr<Engine>> engine = Engine::Open(config.engine);
  if (!engine.ok()) return BlameDriveFlag(config.engine, engine.status());
  for (const std::string& warning : WarnOfCheckpointRoom(config.engine)) LOG(WARNING) << warning;
  FitToEngine(config, **engine);
  const Status served =
      Serve(config, **engine, *workers, *signals, guard, access_log->get(), std::move(*ports));
  const Status closed = CloseStore(**engine, guard, DiskPatience(config));
  systemd::ReportStatus("Stopped");
  LOG_IF(INFO, served.ok() && closed.ok()) << "stopped";
  return served.ok() ? closed : served;
}

Result<std::vector<Status>> CheckDrives(const EngineOptions& options) {
  Result<std::vector<Status>> lost = ValidateDrives(options);
  if (!lost.ok()) return BlameDriveFlag(options, lost.status());
  return lost;
}

Status BlameDriveFlag(const EngineOptions& options, const Status& failure) {
  const bool is_extra =
      std::any_of(options.extra_drives.begin(), options.extra_drives.end(),
                  [&](const DriveOptions& drive) { return drive.path == failure.path(); });
  return failure.In(is_extra ? "--extra_drives" : "--cache_dir");
}

}  // namespace varve::server
