#pragma once

#include "daemon/cache/counters.h"
#include "daemon/cache/objects/observation.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/write/invalidation.h"

namespace varve::cache {

class UploadTap;

// Streams a request to the origin and its response back, and finishes `invalidation` once that has
// ended, unless the origin may still be working. `tap` is shown both, and may be null.
class Relay {
 public:
  Relay(const RequestContext& context, http::CacheStatus status, Invalidation& invalidation,
        UploadTap* tap, const Observer& observer, Counters& counters)
      : context_(context),
        status_(status),
        invalidation_(invalidation),
        tap_(tap),
        observer_(observer),
        counters_(counters) {}

  io::Task<> Run(origin::Origin& upstream);
  // Whether the origin got the request and its whole answer never came. Call it after Run.
  bool origin_may_be_working() const { return origin_may_be_working_; }

 private:
  io::Task<> Fail(const Status& failure, const Status& body_failure);
  io::Task<> InvalidateLocations(const origin::Response& response);
  io::Task<> ObserveHead(const origin::Response& response);
  void KeepStoredIfRefused(int status);
  void StartResponse(const origin::Response& response);
  io::Task<> SendResponse(origin::Response& response);
  io::Task<> EndRequest(const origin::Response& response);

  const RequestContext& context_;
  const http::CacheStatus status_;
  Invalidation& invalidation_;
  UploadTap* tap_;  // Null once it is finished.
  const Observer& observer_;
  Counters& counters_;
  bool origin_may_be_working_ = false;
};

}  // namespace varve::cache
