#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/http/server.h"
#include "engine/io/loop_thread.h"
#include "tools/replay/origin/object_handler.h"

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

}  // namespace varve::replay
