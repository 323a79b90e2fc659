// The request that starts a fetch, put again in a plainer form where the origin cannot handle it.
#pragma once

#include <memory>
#include <optional>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/freshness.h"
#include "daemon/cache/rules/range.h"
#include "daemon/cache/shared.h"
#include "daemon/origin/origin.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

struct FirstResponse {
  std::unique_ptr<origin::Response> response;  // Null if nothing but passing the request on helps.
  Timing timing;
  bool is_range = false;  // A 206 that stands for a 200.
  ContentRange extent;
  Span asked;  // The bytes to take from it: the range that was asked for, or all.
};

// Asks for the first run of chunks that `client` need, or for no body if they need none. With
// `stored`, asks only for news of it; `whole` forgoes ranges. Alters `request` to suit.
io::Task<Result<FirstResponse>> SendFirstRequest(Worker& worker, origin::Request& request,
                                                 const CacheRequest& client,
                                                 const ObjectMeta* stored, bool whole);

}  // namespace varve::cache
