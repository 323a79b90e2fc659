#include "daemon/cache/write/forward.h"

#include <utility>

#include "daemon/cache/fill/limit_retrying_origin.h"
#include "daemon/cache/upload/upload_tap.h"
#include "daemon/cache/write/relay.h"

namespace varve::cache {

io::Task<> Forwarder::Pass(const RequestContext& context, http::CacheStatus status) {
  // Nothing would tell whether a relayed answer has become outdated while it waited.
  if (context.exchange().is_early()) {
    const bool is_wanted = co_await context.exchange().AwaitTurn();
    if (!is_wanted) co_return;
  }
  counters_.CountRequest(status);
  Invalidation nothing(store_, context.upstream().id);
  const std::unique_ptr<UploadTap> tap = NewTap(context, nothing);
  Relay relay(context, status, nothing, tap.get(), observer_, counters_);
  LimitRetryingOrigin retrying(context.upstream().origin, context.upstream().id.bytes(), fetches_,
                               store_);
  co_await relay.Run(retrying);
}

io::Task<> Forwarder::Write(const RequestContext& context) {
  constexpr http::CacheStatus kStatus{http::Outcome::kWrite, http::ForwardReason::kMethod};
  counters_.CountRequest(kStatus);
  auto invalidation = std::make_unique<Invalidation>(store_, context.upstream().id, peers_);
  invalidation->Add(context.key);
  // "PUT /a?part=1" changes "/a" more often than not.
  if (!context.traits.authorized && context.key.find('?') != std::string_view::npos) {
    invalidation->Add(context.key.substr(0, context.key.find('?')));
  }
  for (const std::string& key : context.other_keys) invalidation->Add(key);
  co_await invalidation->TakeSnapshots(memory_, store_.limits().sending_bytes / 2);
  const Status erased = co_await invalidation->Erase();
  if (!erased.ok()) {
    const Error error{503,
                      "the cache could not record the write, so it was not forwarded",
                      {.outcome = kStatus.outcome, .detail = http::CacheStatus::Detail::kRefused}};
    co_await context.RespondWithError(error);
    co_return;
  }
  co_await invalidation->BeginOnPeers();
  const std::unique_ptr<UploadTap> tap = NewTap(context, *invalidation);
  Relay relay(context, kStatus, *invalidation, tap.get(), observer_, counters_);
  co_await relay.Run(context.upstream().origin);
  if (relay.origin_may_be_working()) {
    invalidation->NoteLostAnswer();
    grace_periods_.Spawn(HoldThroughGrace(std::move(invalidation)));
  } else {
    co_await invalidation->Finish();
  }
}

std::unique_ptr<UploadTap> Forwarder::NewTap(const RequestContext& context,
                                             const Invalidation& invalidation) {
  if (context.upload == nullptr || keeper_.uploads().mode == CacheWrites::kOff) return nullptr;
  const OriginId origin = context.upstream().id;
  if (ObjectKey(origin, context.upload->key).record().size() > kMaxRecordKeyBytes) return nullptr;
  return std::make_unique<UploadTap>(keeper_, *context.upload, origin, context.traits,
                                     invalidation.PermitForChunks());
}

io::Task<> Forwarder::HoldThroughGrace(std::unique_ptr<Invalidation> invalidation) {
  io::Condition over;
  io::Timer timer([&over] { over.NotifyAll(); });
  timer.SetAfter(kLostWriteGrace);
  grace_timers_.insert(&timer);
  co_await over.Wait();
  // A shutdown waits for no peer. A peer ends its part when that is no longer renewed.
  const bool shutting_down = grace_timers_.erase(&timer) == 0;
  if (!shutting_down) co_await invalidation->Finish();
}

io::Task<> Forwarder::Drain() {
  for (io::Timer* timer : std::exchange(grace_timers_, {})) timer->SetAfter({});
  return grace_periods_.Join();
}

}  // namespace varve::cache
