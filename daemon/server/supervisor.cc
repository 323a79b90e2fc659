#include "daemon/server/supervisor.h"

#include <fmt/core.h>
#include <glog/logging.h>

#include <chrono>
#include <csignal>

#include "daemon/server/stats.h"

namespace varve::server {
namespace {

constexpr uint64_t kMaxAdminConnections = 256;

}  // namespace

Supervisor::Supervisor(const Config& config, Engine& engine, WorkerPool& workers, Signals& signals,
                       admin::AccessLog* access_log)
    : config_(config),
      engine_(engine),
      workers_(workers),
      signals_(signals),
      access_log_(access_log),
      cache_(engine, clock_, config.cache),
      node_(config.peers, clock_, cache_, origin_id_),
      worker_context_{.config = config, .cache = cache_, .meters = {config.threads, access_log}} {
  config.frontend->SetCache(cache_);
}

io::Task<> Supervisor::Run(Ports ports, std::function<void()> on_stopping) {
  admin::Handler admin_handler(*this, config_.admin_token);
  const auto admin_stats = std::make_unique<http::ServerStats>();
  http::Server admin({.max_connections = kMaxAdminConnections}, *admin_stats, node_);
  node_.set_next(admin_handler);
  admin.AddListener(std::move(ports.admin.sockets.front()), nullptr, ports.admin.shared);
  co_await StartServing(ports);

  io::Timer expiry([this, &expiry] {
    cache_.ExpireGuesses();
    expiry.SetAfter(std::chrono::seconds(1));
  });
  expiry.SetAfter(std::chrono::seconds(1));
  io::TaskGroup watcher;
  watcher.Spawn(WatchSignals());
  while (phase_ == Phase::kServing) co_await phase_changed_.Wait();
  on_stopping();
  co_await notifier_.Stopping();
  co_await StopWorkers();
  admin.Abort();
  signals_.Stop();
  co_await admin.Join();
  co_await node_.Close();
  co_await watcher.Join();
}

io::Task<> Supervisor::StartServing(Ports& ports) {
  if (!config_.peers.peers.empty()) systemd::ReportStatus("Asking peers for missed invalidations");
  co_await node_.CatchUp();
  co_await workers_.StartWorkers(worker_context_, ports.http, ports.https);
  Enter(Phase::kServing);
  if (config_.http_address) LOG(INFO) << "listening on http://" << ports.http.address.ToString();
  if (config_.https_address) LOG(INFO) << "listening on https://" << ports.https.address.ToString();
  LOG(INFO) << "admin listening on http://" << ports.admin.address.ToString();
  notifier_.Ready();
}

std::string Supervisor::StatusLine() const {
  const auto requests = [this](http::Outcome with) { return cache_.counters().RequestsWith(with); };
  const EngineStats engine = engine_.Stats();
  std::string line =
      fmt::format("Serving: {} hits, {} misses, {} open connections", requests(http::Outcome::kHit),
                  requests(http::Outcome::kMiss) + requests(http::Outcome::kPartialHit),
                  worker_context_.http_stats.open_connections.load());
  if (engine.loading_drives > 0) {
    line += fmt::format("; loading the index, {} MiB read", engine.checkpoint_read_bytes / kMiB);
  }
  if (engine.failed_drives > 0) line += fmt::format("; failed drives: {}", engine.failed_drives);
  if (const uint64_t down = node_.stats().down_peers) line += fmt::format("; peers down: {}", down);
  return line;
}

io::Task<> Supervisor::WatchSignals() {
  for (;;) {
    const int number = co_await signals_.Next();
    if (number == 0) co_return;
    if (number == SIGHUP) {
      notifier_.Reloading();
      Reload();
      notifier_.Reloaded();
    } else if (phase_ == Phase::kServing) {
      LOG(INFO) << "stopping: finishing the requests under way";
      Enter(Phase::kFinishingRequests);
    } else {
      Enter(Phase::kCuttingOff);
    }
  }
}

void Supervisor::Reload() {
  bool failed = false;
  const Status certificate = config_.tls ? config_.tls->Reload() : Status();
  const Status log = access_log_ ? access_log_->Reopen() : Status();
  for (const Status& status : {certificate, log, config_.frontend->Reload()}) {
    LOG_IF(ERROR, !status.ok()) << "reload failed, and the old file stays in force: "
                                << status.message();
    failed |= !status.ok();
  }
  LOG_IF(INFO, !failed) << "reloaded";
  ++(failed ? failed_reloads_ : reloads_);
}

io::Task<> Supervisor::StopWorkers() {
  io::Timer patience([this] {
    LOG(WARNING) << "--shutdown_timeout has passed: cutting off the remaining requests";
    Enter(Phase::kCuttingOff);
  });
  patience.SetAfter(config_.shutdown_timeout);
  io::TaskGroup finishing;
  finishing.Spawn(FinishRequests());
  while (phase_ != Phase::kCuttingOff) co_await phase_changed_.Wait();
  patience.Cancel();
  co_await workers_.OnEach(&Worker::CutOff);
  co_await finishing.Join();
  co_await workers_.OnEach(&Worker::Drain);
  co_await workers_.DestroyWorkers();
}

io::Task<> Supervisor::FinishRequests() {
  co_await workers_.OnEach(&Worker::FinishRequests);
  Enter(Phase::kCuttingOff);
}

void Supervisor::Enter(Phase phase) {
  phase_ = phase;
  phase_changed_.NotifyAll();
}

Status Supervisor::Readiness() const {
  if (phase_ == Phase::kCatchingUp) return Status::Unavailable("catching up with peers");
  if (phase_ != Phase::kServing) return Status::Unavailable("shutting down");
  if (engine_.Stats().loading_drives > 0) return Status::Unavailable("loading the index");
  return {};
}

std::vector<admin::StatGroup> Supervisor::Stats() const {
  const uint64_t uptime_seconds =
      (io::Loop::Current().now() - started_at_) / std::chrono::seconds(1);
  std::vector<admin::StatGroup> groups = {
      Describe(engine_.Stats()),
      Describe(cache_.counters(), cache_.fill_buffer_bytes(), cache_.active_keys()),
      DescribeGuesses(cache_.ledger(), worker_context_.origin_stats),
      Describe(worker_context_.http_stats),
      Describe(worker_context_.origin_stats),
      Describe(node_.stats()),
      DescribeProcess(),
      {"server",
       {admin::Level("uptime_seconds", uptime_seconds, "Since the store was opened."),
        admin::Level("ready", Readiness().ok() ? 1 : 0, "1 while /readyz answers 200."),
        admin::Level("threads", config_.threads, "Workers."),
        admin::Level("chunk_bytes", config_.cache.chunk_bytes, "The unit of large objects."),
        admin::Level("max_connections", config_.http.max_connections, "The limit in force."),
        admin::Count("reloads", reloads_, "SIGHUPs after which every file was taken."),
        admin::Count("failed_reloads", failed_reloads_,
                     "SIGHUPs that left an old file in force.")}},
  };
  if (access_log_) groups.push_back(access_log_->Stats());
  config_.frontend->AddStats(groups);
  return groups;
}

io::Task<Status> Supervisor::Purge(admin::Scope scope, std::string path) {
  const bool by_prefix = scope == admin::Scope::kPrefix;
  const Frontend& frontend = *config_.frontend;
  const Result<std::string> key = by_prefix ? frontend.PurgePrefix(path) : frontend.PurgeKey(path);
  if (!key.ok()) co_return key.status();
  io::Task<Status> purge =
      by_prefix ? cache_.PurgePrefix(origin_id_, *key) : cache_.Purge(origin_id_, *key);
  co_return co_await purge;
}

io::Task<Result<cache::Inspection>> Supervisor::Inspect(std::string path,
                                                        http::HeaderView headers) {
  const Result<std::string> key = config_.frontend->PurgeKey(path);
  if (!key.ok()) co_return key.status();
  const cache::ObjectKey object(origin_id_, *key);
  cache::Inspection seen = co_await cache_.store().Inspect(object, headers);
  // The daemon itself sets this header on clients' requests, so the caller need not name a scheme.
  constexpr std::string_view kScheme = "x-forwarded-proto";
  if (headers.Has(kScheme) || seen.vary.find(kScheme) == std::string::npos) co_return seen;
  http::Headers completed = http::EndToEndHeaders(headers);
  for (const char* scheme : {"https", "http"}) {
    completed.Set(kScheme, scheme);
    if (!seen.stored) seen = co_await cache_.store().Inspect(object, completed);
  }
  co_return seen;
}

}  // namespace varve::server
