#include "daemon/cache/cache.h"

#include "daemon/cache/rules/read_plan.h"

namespace varve::cache {

io::Task<Status> Cache::Purge(OriginId origin, std::string_view key) {
  counters_.purges.Add();
  Invalidation invalidation(store_, origin);
  invalidation.Add(key);
  Status purged = co_await invalidation.Erase();
  if (peers_ == nullptr) co_return purged;
  const Status passed_on = co_await peers_->Purge(key);
  co_return purged.ok() ? passed_on : purged;
}

io::Task<Status> Cache::PurgePrefix(OriginId origin, std::string_view prefix) {
  counters_.purges.Add();
  Invalidation invalidation(store_, origin);
  Status purged = co_await invalidation.ErasePrefix(prefix);
  if (peers_ == nullptr) co_return purged;
  const Status passed_on = co_await peers_->PurgePrefix(prefix);
  co_return purged.ok() ? passed_on : purged;
}

io::Task<> Cache::Observe(OriginId origin, const Observation& observation) {
  const std::vector<std::string> ended = co_await store_.Observe(origin, observation);
  counters_.outdated_copies.Add(ended.size());
  if (!ended.empty() && observation.sightings.size() == 1)
    echoes_.NoteEndedByPeer(observation.sightings.front());
}

void Cache::ExpireGuesses() {
  ledger_.Expire(store_.NowMs());
  runs_.Expire(store_.NowMs());
  uploads_.multiparts.Expire(store_.NowMs());
}

Handler::Handler(Cache& cache)
    : observer_(cache.store_, cache.counters_, cache.echoes_, cache.peers_),
      fetcher_(cache.store_, cache.fetches_, observer_, cache.counters_),
      keeper_(cache.uploads_),
      forwarder_(cache.store_, cache.fetches_, observer_, keeper_, cache.sending_, cache.counters_,
                 cache.peers_),
      guesser_(cache.store_, fetcher_, cache.counters_, cache.ledger_, cache.runs_,
               cache.options_.prefetch),
      reader_({cache.store_, fetcher_, cache.sending_, cache.counters_, guesser_}, forwarder_) {}

io::Task<> Handler::Serve(const RequestContext& context) {
  if (context.action == RequestContext::Action::kRead) return reader_.Serve(context);
  if (context.action == RequestContext::Action::kWrite) return forwarder_.Write(context);
  return forwarder_.Pass(context, kBypassStatus);
}

io::Task<> Handler::Drain() {
  co_await forwarder_.Drain();
  co_await keeper_.Drain();
  co_await fetcher_.Drain();
}

}  // namespace varve::cache
