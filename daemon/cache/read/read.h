#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "daemon/cache/fill/fetch.h"
#include "daemon/cache/objects/lookup.h"
#include "daemon/cache/read/delivery.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/shared.h"

namespace varve::cache {

// A GET or HEAD, from the lookup to the response.
class Read {
 public:
  static io::Task<> Serve(Worker& worker, const RequestContext& context,
                          const CacheRequest& request, FirstLook look);

 private:
  Read(Worker& worker, const RequestContext& context, const CacheRequest& request);

  io::Task<Next> Try(FirstLook look);
  void Inspect();
  io::Task<Next> SendStored(Label label);
  void RefreshInBackground();

  io::Task<Next> AskOrigin(bool refused);
  io::Task<Next> Join(SharedFetch& fetch, Label label);
  io::Task<Next> Conclude(Outcome outcome, std::unique_ptr<OriginStream> stream, Label label);
  Fetch::Job MakeJob(std::shared_ptr<KeyState> state, std::shared_ptr<SharedFetch> joiners) const;
  Label ForwardLabel(bool refused) const;
  bool MayHide(const Outcome& outcome) const;

  Worker& worker_;
  Shared& shared_;
  const RequestContext& context_;
  const CacheRequest& request_;
  const Freshness freshness_;
  bool alone_;  // No other request's fetch will do for this one.
  std::string_view pass_status_ = "varve; fwd=bypass";

  Found found_;
  bool usable_ = false;  // found_.object can answer this request, freshness apart.
  std::optional<uint64_t> missing_chunk_;
};

}  // namespace varve::cache
