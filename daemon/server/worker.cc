#include "daemon/server/worker.h"

namespace varve::server {
namespace {

http::ServerOptions ObservedBy(http::Observer& observer, http::ServerOptions options) {
  options.observer = &observer;
  return options;
}

}  // namespace

Worker::Worker(WorkerContext& context, http::Listeners http, http::Listeners https)
    : meter_(context.meters.Take()),
      client_(context.origin_connections, context.origin_stats),
      signer_(context.config.frontend->NewSigner(client_)),
      metered_(signer_ ? *signer_ : client_, meter_, context.origin_stats),
      hedging_(metered_, context.config.hedge, context.hedge_policy,
               context.origin_connections->pool(), context.origin_stats),
      origin_(hedging_, context.config.retry, context.origin_stats),
      upstream_{origin_, cache::OriginId(context.config.origin_id)},
      cache_(context.cache),
      front_(context.config.frontend->NewHandler(cache_, upstream_)),
      server_(ObservedBy(meter_, context.config.http), context.http_stats, *front_) {
  for (Fd& socket : http.sockets) server_.AddListener(std::move(socket), nullptr, http.shared);
  for (Fd& socket : https.sockets) {
    server_.AddListener(std::move(socket), context.config.tls.get(), https.shared);
  }
}

io::Task<> Worker::FinishRequests() {
  server_.Stop();
  co_await server_.Join();
}

io::Task<> Worker::CutOff() {
  server_.Abort();
  client_.Stop();
  co_await server_.Join();
}

io::Task<> Worker::Drain() {
  co_await front_->Drain();
  co_await cache_.Drain();
  co_await client_.Close();
}

}  // namespace varve::server
