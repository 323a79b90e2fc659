// The admin port's routes.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/admin/guard.h"
#include "daemon/admin/histogram.h"
#include "daemon/admin/history.h"
#include "daemon/admin/stat.h"
#include "daemon/cache/objects/object.h"
#include "daemon/http/exchange.h"
#include "engine/io/timer.h"

namespace varve::admin {

enum class Scope : uint8_t { kPath, kPrefix };

// What the admin port asks of the daemon. A path starts with "/" and has been decoded once.
class Backend {
 public:
  virtual ~Backend() = default;
  // Fails with the reason if this node should get no traffic.
  virtual Status Readiness() const = 0;
  virtual std::vector<StatGroup> Stats() const = 0;
  virtual std::vector<Distribution> Latencies() const = 0;
  // Durably removes what is stored.
  virtual io::Task<Status> Purge(Scope scope, std::string path) = 0;
  // `headers` select among variants.
  virtual io::Task<Result<cache::Inspection>> Inspect(std::string path,
                                                      http::HeaderView headers) = 0;
};

// Made, used and destroyed on one loop, where it samples the statistics every second.
class Handler final : public http::Handler {
 public:
  // With an empty `token` nobody is asked who they are, so the port must be on loopback.
  Handler(Backend& backend, std::string token);

  io::Task<> Handle(http::Exchange& exchange) override;

 private:
  struct Answer {
    static Answer Line(int status, std::string_view text, std::string_view headers = {});
    static Answer Failure(const Status& failure);

    int status = 200;
    std::string_view type;
    std::string body;
    std::string_view headers;
  };
  struct Route {
    std::string_view path;
    Access access;  // kChange takes POST, and the others GET and HEAD.
    io::Task<Answer> (Handler::*answer)(http::Exchange&);
  };

  static const Route* FindRoute(std::string_view path);
  io::Task<Answer> Dispatch(http::Exchange& exchange);
  void Sample();

  io::Task<Answer> GetPage(http::Exchange& exchange);
  io::Task<Answer> GetHealth(http::Exchange& exchange);
  io::Task<Answer> GetReadiness(http::Exchange& exchange);
  io::Task<Answer> GetStats(http::Exchange& exchange);
  io::Task<Answer> GetMetrics(http::Exchange& exchange);
  io::Task<Answer> GetHistory(http::Exchange& exchange);
  io::Task<Answer> Inspect(http::Exchange& exchange);
  io::Task<Answer> Purge(http::Exchange& exchange);

  Backend& backend_;
  const std::string token_;
  const io::Instant started_at_ = io::Loop::Current().now();
  History history_;
  io::Timer sampler_{[this] { Sample(); }};
};

}  // namespace varve::admin
