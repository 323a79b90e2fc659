#include "daemon/cache/cache.h"

#include <utility>

#include "daemon/cache/objects/lookup.h"
#include "daemon/cache/read/read.h"
#include "daemon/cache/read/reply.h"
#include "daemon/cache/shared.h"
#include "daemon/cache/write/forward.h"
#include "daemon/cache/write/invalidation.h"

namespace varve::cache {
namespace {

// Whether all that could answer the request is the whole of one record, under the plain key.
bool IsPlain(const RequestContext& context, const CacheRequest& request) {
  return context.variant.empty() && !request.range && !request.conditional &&
         !request.has_authorization && context.key.size() < kMaxRecordKeyBytes - 32;
}

// Whether a slow client would hold memory that has to be accounted for.
bool NeedsLease(const Value& record) {
  return record.tier == Tier::kFlash && record.body.size() > kSliceBytes;
}

// The head of `record`, if that is a whole body and fresh. Allocates nothing. `refresh` keeps the
// head alive when it comes from there.
std::optional<ObjectMeta> FreshHead(Worker& worker, const RequestContext& context,
                                    const CacheRequest& request, const Value& record,
                                    int64_t now_ms, std::optional<Value>& refresh) {
  std::optional<ObjectMeta> head = DecodeMeta(record.meta);
  if (!head || head->kind != ObjectMeta::Kind::kWhole) return std::nullopt;
  const Freshness freshness = worker.shared.FreshnessOf(context.key);
  if (!freshness.IsFresh(*head, now_ms)) {
    worker.shared.keys.AssignObject(worker.scratch_key, context.key);
    Keys::TurnIntoRefresh(worker.scratch_key);
    refresh = worker.shared.engine.GetFromRam(worker.scratch_key);
    head = RefreshedHead(*head, refresh);
  }
  const bool fresh =
      head && freshness.Judge(*head, request.control, now_ms) == Freshness::Verdict::kFresh;
  return fresh ? head : std::nullopt;
}

}  // namespace

Cache::Cache(Engine& engine, const Clock& clock, std::string_view origin_id, const Options& options)
    : shared_(std::make_unique<Shared>(engine, clock, origin_id, options)) {}

Cache::~Cache() = default;

io::Task<Status> Cache::Purge(std::string_view key) {
  shared_->counters.purges.Add();
  Fence fence(*shared_);
  fence.Enclose(key);
  Status purged = co_await fence.Erase();
  if (shared_->siblings == nullptr) co_return purged;
  const Status passed_on = co_await shared_->siblings->Purge(key);
  co_return purged.ok() ? passed_on : purged;
}

io::Task<Status> Cache::PurgePrefix(std::string_view prefix) {
  shared_->counters.purges.Add();
  Fence fence(*shared_);
  Status purged = co_await fence.ErasePrefix(prefix);
  if (shared_->siblings == nullptr) co_return purged;
  const Status passed_on = co_await shared_->siblings->PurgePrefix(prefix);
  co_return purged.ok() ? passed_on : purged;
}

void Cache::set_siblings(Siblings* siblings) { shared_->siblings = siblings; }

std::unique_ptr<Fence> Cache::NewFence() { return std::make_unique<Fence>(*shared_); }

Stats Cache::stats() const {
  const Counters& counters = shared_->counters;
  return {.hits = counters.hits.value(),
          .misses = counters.misses.value(),
          .partial_hits = counters.partial_hits.value(),
          .revalidations = counters.revalidations.value(),
          .passes = counters.passes.value(),
          .writes = counters.writes.value(),
          .hit_bytes = counters.hit_bytes.value(),
          .miss_bytes = counters.miss_bytes.value(),
          .collapsed = counters.collapsed.value(),
          .stale_served = counters.stale_served.value(),
          .not_modified = counters.not_modified.value(),
          .uncacheable = counters.uncacheable.value(),
          .purges = counters.purges.value(),
          .changed_objects = counters.changed_objects.value(),
          .resumed_fills = counters.resumed_fills.value(),
          .unbuffered_reads = counters.unbuffered_reads.value(),
          .aborted_responses = counters.aborted_responses.value(),
          .fill_buffer_bytes = shared_->filling.used_bytes(),
          .active_keys = shared_->table.size()};
}

Handler::Handler(Cache& cache, origin::Origin& origin)
    : worker_(new Worker{*cache.shared_, origin}) {}

Handler::~Handler() = default;

io::Task<> Handler::Handle(http::Exchange& exchange) {
  const RequestContext context(exchange);
  co_await Serve(context);
}

io::Task<> Handler::Serve(const RequestContext& context) {
  Worker& worker = *worker_;
  if (context.action == RequestContext::Action::kWrite) co_return co_await Write(worker, context);
  if (context.action == RequestContext::Action::kPass) {
    co_return co_await Pass(worker, context, "varve; fwd=bypass");
  }

  // The usual request, a fresh hit on a small object, ends here. Read does the same for all others.
  Shared& shared = worker.shared;
  const CacheRequest request = ReadCacheRequest(context);
  FirstLook look;
  if (IsPlain(context, request)) {
    shared.keys.AssignObject(worker.scratch_key, context.key);
    look.record = shared.engine.GetFromRam(worker.scratch_key);
    if (!look.record && !request.head_only && !shared.is_short_of_memory()) {
      const std::string key = worker.scratch_key;
      look.record = co_await shared.engine.Get(key);
      look.absent = !look.record;
    }
  }
  if (look.record && !NeedsLease(*look.record)) {
    const Value& record = *look.record;
    const int64_t now_ms = shared.NowMs();
    std::optional<Value> refresh;
    if (const auto head = FreshHead(worker, context, request, record, now_ms, refresh)) {
      shared.counters.hits.Add();
      if (!request.head_only) shared.counters.hit_bytes.Add(record.body.size());
      const Reply reply(context, *head, {head->status}, now_ms, kHitStatus);
      co_await context.exchange().Respond(reply.head(), record.body);
      co_return;
    }
  }
  co_await Read::Serve(worker, context, request, std::move(look));
}

io::Task<> Handler::Drain() {
  EndGracePeriods(*worker_);
  return worker_->background.Join();
}

}  // namespace varve::cache
