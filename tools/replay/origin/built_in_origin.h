#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/http/server.h"
#include "engine/io/loop_thread.h"
#include "tools/replay/origin/object_handler.h"
#include "tools/replay/plan/plan.h"

namespace varve::replay {

// Serves an ObjectHandler on a thread of its own until it is destroyed.
class BuiltInOrigin {
 public:
  static Result<std::unique_ptr<BuiltInOrigin>> Start(const OriginOptions& options);

  explicit BuiltInOrigin(const OriginOptions& options) : handler_(options, counters_) {}
  ~BuiltInOrigin();

  const std::string& url() const { return url_; }
  const OriginCounters& counters() const { return counters_; }

 private:
  OriginCounters counters_;
  ObjectHandler handler_;
  http::ServerStats server_stats_;
  std::optional<http::Server> server_;  // Lives on the thread.
  std::unique_ptr<io::LoopThread> thread_;
  std::string url_;
};

struct WrittenObjects {
  uint64_t objects = 0;
  uint64_t bytes = 0;
};

// Writes each object that the plan's jobs would ask for, as b/SIZE/KEY under its
// objects_directory. Any web server or bucket that serves them is then an origin to verify against.
Result<WrittenObjects> WriteObjectFiles(const Plan& plan);

}  // namespace varve::replay
