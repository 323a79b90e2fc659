// The HTTP cache: everything between a parsed request and the engine and origin.
#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/fetcher.h"
#include "daemon/cache/guess/ledger.h"
#include "daemon/cache/guess/run_table.h"
#include "daemon/cache/read/guesser.h"
#include "daemon/cache/read/read.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/upload/upload_keeper.h"
#include "daemon/cache/write/forward.h"

namespace varve::cache {

// What all workers share. Safe on any thread. It must outlive its handlers, and `engine` and
// `clock` must outlive it. Keys are those of RequestContext, and must live until the task ends.
class Cache {
 public:
  Cache(Engine& engine, const Clock& clock, const Options& options)
      : options_(options), store_(engine, clock, options) {}

  // Durably removes an object in all its variants, and keeps fills under way from storing it.
  io::Task<Status> Purge(OriginId origin, std::string_view key);
  // Purges every object whose key begins with `prefix`.
  io::Task<Status> PurgePrefix(OriginId origin, std::string_view prefix);

  // From now on writes and purges are passed on to `peers`, and a purge that they have not
  // confirmed fails with kUnavailable, although it is done here. Call it before making a Handler.
  void set_peers(Peers* peers) { peers_ = peers; }

  // Acts on what a peer has been shown. It goes no further.
  io::Task<> Observe(OriginId origin, const Observation& observation);

  // Counts the guesses that nobody has read in time as wasted. Call it every second or so.
  void ExpireGuesses();

  ObjectStore& store() { return store_; }
  const Counters& counters() const { return counters_; }
  const Ledger& ledger() const { return ledger_; }
  uint64_t fill_buffer_bytes() const { return fetches_.fill_bytes(); }
  uint64_t active_keys() const { return store_.active_keys(); }

 private:
  friend class Handler;

  const Options options_;
  ObjectStore store_;
  Ledger ledger_;
  RunTable runs_{ledger_.account(GuessKind::kRun)};
  FetchTable fetches_;
  Uploads uploads_{store_, fetches_, ledger_, options_.cache_writes};
  Budget sending_;
  Counters counters_;
  EchoGuard echoes_;
  Peers* peers_ = nullptr;
};

// One worker's way into the cache.
class Handler {
 public:
  explicit Handler(Cache& cache);

  // Serves context.exchange() as the context says.
  io::Task<> Serve(const RequestContext& context);

  // Waits for work that outlived its request. Call it once before destruction, when the last Serve
  // has ended and the origins fail every call at once.
  io::Task<> Drain();

 private:
  const Observer observer_;
  Fetcher fetcher_;
  UploadKeeper keeper_;
  Forwarder forwarder_;
  Guesser guesser_;
  Reader reader_;
};

}  // namespace varve::cache
