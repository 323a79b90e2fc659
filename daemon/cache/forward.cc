#include "daemon/cache/forward.h"

#include "daemon/cache/fence.h"
#include "daemon/cache/relay.h"

namespace varve::cache {

io::Task<> Pass(Worker& worker, const Route& route, std::string_view cache_status) {
  worker.shared.counters.passes.Add();
  Fence nothing(worker.shared);
  Relay relay(worker, route, cache_status, nothing);
  co_await relay.Run();
}

io::Task<> Write(Worker& worker, const Route& route) {
  worker.shared.counters.writes.Add();
  Fence fence(worker.shared);
  fence.Enclose(route.key);
  // "PUT /a?part=1" changes "/a" more often than not.
  if (!route.authorized && route.key.find('?') != std::string_view::npos) {
    fence.Enclose(route.key.substr(0, route.key.find('?')));
  }
  for (const std::string& key : route.other_keys) fence.Enclose(key);
  const Status erased = co_await fence.Erase();
  if (!erased.ok()) {
    const Error error{503, "the cache could not record the write, so it was not forwarded",
                      http::kOwnCacheStatus};
    co_await route.RespondWithError(error);
    co_return;
  }
  co_await fence.Extend();
  Relay relay(worker, route, "varve; fwd=method", fence);
  co_await relay.Run();
  co_await fence.Finish();
}

}  // namespace varve::cache
