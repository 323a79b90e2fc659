#pragma once

#include <cstdint>
#include <functional>

#include "daemon/admin/admin.h"
#include "daemon/http/transport/listener.h"
#include "daemon/peers/node.h"
#include "daemon/server/signals.h"
#include "daemon/server/worker_pool.h"
#include "daemon/systemd/notifier.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::server {

// The bound ports. One that is not in use has no sockets.
struct Ports {
  http::Listeners http;
  http::Listeners https;
  http::Listeners admin;
};

// The main thread's work while the daemon is up: it starts and stops the workers, acts on signals
// and serves the admin port.
class Supervisor final : private admin::Backend {
 public:
  // `access_log` may be null.
  Supervisor(const Config& config, Engine& engine, WorkerPool& workers, Signals& signals,
             admin::AccessLog* access_log);

  // Runs until a signal has stopped the daemon and nothing uses the engine any more. `on_stopping`
  // is called when that signal comes.
  io::Task<> Run(Ports ports, std::function<void()> on_stopping);

 private:
  enum class Phase { kCatchingUp, kServing, kFinishingRequests, kCuttingOff };

  Status Readiness() const override;
  std::vector<admin::StatGroup> Stats() const override;
  std::vector<admin::Distribution> Latencies() const override {
    return worker_context_.meters.Latencies();
  }
  io::Task<Status> Purge(admin::Scope scope, std::string path) override;
  io::Task<Result<cache::Inspection>> Inspect(std::string path, http::HeaderView headers) override;

  io::Task<> StartServing(Ports& ports);
  std::string StatusLine() const;
  io::Task<> WatchSignals();
  void Reload();
  io::Task<> StopWorkers();
  io::Task<> FinishRequests();
  void Enter(Phase phase);

  const Config& config_;
  Engine& engine_;
  WorkerPool& workers_;
  Signals& signals_;
  admin::AccessLog* const access_log_;
  const SystemClock clock_;
  const cache::OriginId origin_id_{config_.origin_id};
  cache::Cache cache_;
  peers::Node node_;
  WorkerContext worker_context_;
  systemd::Notifier notifier_{[this] { return workers_.OnEach(&Worker::Probe); },
                              [this] { return StatusLine(); }};
  const io::Instant started_at_ = io::Loop::Current().now();
  uint64_t reloads_ = 0;
  uint64_t failed_reloads_ = 0;
  Phase phase_ = Phase::kCatchingUp;
  io::Condition phase_changed_;
};

}  // namespace varve::server
