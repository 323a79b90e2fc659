#include "daemon/cache/fill/fetcher.h"

#include "daemon/cache/fill/fetch.h"

namespace varve::cache {

std::shared_ptr<SharedFetch> Fetcher::JoinOrLead(const LookupResult& stored,
                                                 const std::shared_ptr<SharedFetch>& own) {
  return table_.IsHitForMiss(stored.key) ? own : table_.JoinOrLead(stored.object.record_key, own);
}

io::Task<FetchResult> Fetcher::Run(FetchJob job, std::shared_ptr<SharedFetch> shared) {
  Fetch fetch(*this, job, shared);
  co_return co_await fetch.Run();
}

void Fetcher::RunInBackground(const LookupResult& stored,
                              const std::function<FetchJob()>& make_job) {
  const auto own = std::make_shared<SharedFetch>(store_.NewPermit(stored.key));
  if (table_.JoinOrLead(stored.object.record_key, own) != own) return;
  FetchJob job = make_job();
  job.request.on_interim = nullptr;
  const auto discard = [](io::Task<FetchResult> fetch) -> io::Task<> { co_await fetch; };
  background_.Spawn(discard(Run(std::move(job), own)));
}

}  // namespace varve::cache
