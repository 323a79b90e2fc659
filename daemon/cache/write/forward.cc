#include "daemon/cache/write/forward.h"

#include <memory>
#include <utility>

#include "daemon/cache/objects/lost_write.h"
#include "daemon/cache/write/invalidation.h"
#include "daemon/cache/write/relay.h"

namespace varve::cache {
namespace {

io::Task<> HoldThroughGrace(Worker& worker, std::unique_ptr<Fence> fence) {
  io::Condition over;
  io::Timer timer([&over] { over.NotifyAll(); });
  timer.SetAfter(kLostWriteGrace);
  worker.grace_timers.insert(&timer);
  co_await over.Wait();
  // A shutdown waits for no sibling. Their fences fall when they are no longer renewed.
  const bool shutting_down = worker.grace_timers.erase(&timer) == 0;
  if (!shutting_down) co_await fence->Finish();
}

}  // namespace

io::Task<> Pass(Worker& worker, const RequestContext& context, std::string_view cache_status) {
  worker.shared.counters.passes.Add();
  Fence nothing(worker.shared);
  Relay relay(worker, context, cache_status, nothing);
  co_await relay.Run();
}

io::Task<> Write(Worker& worker, const RequestContext& context) {
  worker.shared.counters.writes.Add();
  auto owned_fence = std::make_unique<Fence>(worker.shared);
  Fence& fence = *owned_fence;
  fence.Enclose(context.key);
  // "PUT /a?part=1" changes "/a" more often than not.
  if (!context.authorized && context.key.find('?') != std::string_view::npos) {
    fence.Enclose(context.key.substr(0, context.key.find('?')));
  }
  for (const std::string& key : context.other_keys) fence.Enclose(key);
  const Status erased = co_await fence.Erase();
  if (!erased.ok()) {
    const Error error{503, "the cache could not record the write, so it was not forwarded",
                      http::kOwnCacheStatus};
    co_await context.RespondWithError(error);
    co_return;
  }
  co_await fence.Extend();
  Relay relay(worker, context, "varve; fwd=method", fence);
  co_await relay.Run();
  if (relay.origin_may_be_working()) {
    fence.NoteLostAnswer();
    worker.background.Spawn(HoldThroughGrace(worker, std::move(owned_fence)));
  } else {
    co_await fence.Finish();
  }
}

void EndGracePeriods(Worker& worker) {
  for (io::Timer* timer : std::exchange(worker.grace_timers, {})) timer->SetAfter({});
}

}  // namespace varve::cache
