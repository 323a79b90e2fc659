#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/chunk_downloader.h"
#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/objects/observation.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/origin/origin.h"
#include "engine/io/sync.h"

namespace varve::cache {

// All that a fetch needs. It points at no client, so it may outlive one, or never have had one.
struct FetchJob {
  origin::Origin& origin;
  // The cache replaces its Range and conditions. Its `cancellation` ends the wait for the head.
  origin::Request request;
  LookupResult stored;
  bool revalidate = false;  // What is stored would do if the origin confirmed it.
  std::string variant;      // The RequestContext::variant of the lookup.
  CacheRequest client;
  http::Headers client_headers;  // Vary selects among these.
  // It is asked for in place of the client's range, which it covers.
  std::optional<Range> wider_range;
  // `client` is a GET that stands in for a HEAD. A body that is too long for a guess is dropped.
  bool stands_for_head = false;
};

// One worker's fetches and downloads. A fetch asks the origin about an object that is missing or
// stale. It then refreshes what is stored, or erases that and starts the fill of its successor.
class Fetcher {
 public:
  // All four must outlive this.
  Fetcher(ObjectStore& store, FetchTable& table, const Observer& observer, Counters& counters)
      : store_(store), table_(table), observer_(observer), counters_(counters) {}

  // Gives the fetch in flight that a request should wait for, or else `own`, which the caller must
  // then Run.
  std::shared_ptr<SharedFetch> JoinOrLead(const LookupResult& stored,
                                          const std::shared_ptr<SharedFetch>& own);
  // Ends when the head has come and the store is up to date. It also resolves `shared`.
  io::Task<FetchResult> Run(FetchJob job, std::shared_ptr<SharedFetch> shared);
  // Runs the job that `make_job` gives, unless the record is being fetched already.
  void RunInBackground(const LookupResult& stored, const std::function<FetchJob()>& make_job);

  std::shared_ptr<Fill> FillOf(const ObjectKey& key, const Object& object) {
    return table_.FillOf(object, store_.limits(), store_.NewPermit(key));
  }
  std::shared_ptr<Fill> FindFill(const Object& object) { return table_.FindFill(object); }
  bool HasRoomForGuesses() const { return table_.fill_bytes() < store_.limits().fill_guess_bytes; }
  OriginRecord& RecordOf(const ObjectKey& key) { return table_.RecordOf(key.origin_bytes()); }
  void Start(Download download) {
    background_.Spawn(DownloadChunks(store_, counters_, std::move(download)));
  }

  // Waits for all that runs in the background.
  io::Task<> Drain() { return background_.Join(); }

 private:
  class Fetch;

  ObjectStore& store_;
  FetchTable& table_;
  const Observer& observer_;
  Counters& counters_;
  io::TaskGroup background_;
};

}  // namespace varve::cache
