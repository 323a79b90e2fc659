// Requests that go to the origin as they are, with both bodies streamed.
#pragma once

#include <string_view>

#include "daemon/cache/request_context.h"
#include "daemon/cache/shared.h"
#include "engine/io/task.h"

namespace varve::cache {

io::Task<> Pass(Worker& worker, const RequestContext& context, std::string_view cache_status);

// Erases the context's keys durably first, and keeps them out of the cache until the origin's
// answer has ended, whatever it is. If the answer is lost, they stay out for a grace period after
// this ends.
io::Task<> Write(Worker& worker, const RequestContext& context);

// For shutdown, once the last Write has ended.
void EndGracePeriods(Worker& worker);

}  // namespace varve::cache
