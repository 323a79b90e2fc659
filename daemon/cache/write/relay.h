#pragma once

#include <string_view>

#include "daemon/cache/request_context.h"
#include "daemon/cache/shared.h"
#include "daemon/cache/write/invalidation.h"
#include "engine/io/task.h"

namespace varve::cache {

// Streams a request to the origin and its response back, and lifts `fence` once that has ended,
// unless the origin may still be working.
class Relay {
 public:
  Relay(Worker& worker, const RequestContext& context, std::string_view cache_status, Fence& fence)
      : worker_(worker), context_(context), cache_status_(cache_status), fence_(fence) {}

  io::Task<> Run();
  // After Run: whether the origin got the request, and its last word on it never came.
  bool origin_may_be_working() const { return origin_may_be_working_; }

 private:
  class WatchedBody;

  io::Task<> Fail(const Status& failure, const Status& body_failure);
  io::Task<> InvalidateLocations(const origin::Response& response);
  void StartResponse(const origin::Response& response);
  io::Task<> SendResponse(origin::Response& response);

  Worker& worker_;
  const RequestContext& context_;
  const std::string_view cache_status_;
  Fence& fence_;
  bool origin_may_be_working_ = false;
};

}  // namespace varve::cache
