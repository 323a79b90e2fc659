#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/fill/first_request.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/key_fence.h"
#include "daemon/cache/objects/lookup.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/shared.h"

namespace varve::cache {

// Asks the origin about an object that is missing or stale, and acts on the answer: refreshes what
// is stored, or erases it and starts the fill of its successor. It never waits for a client.
class Fetch {
 public:
  struct Job {
    std::string key;  // The context's.
    bool has_route_variant = false;
    Found found;
    bool revalidate = false;  // found.object would do if the origin confirmed it.
    CacheRequest client;
    origin::Request request;
    http::HeaderView client_headers;  // Must live until Run ends.
    std::shared_ptr<KeyState> state;
    std::shared_ptr<SharedFetch> joiners;
  };

  Fetch(Worker& worker, Job job);

  // Also resolves job.joiners.
  io::Task<Outcome> Run();

  // The body of a private outcome. Null if that is a stored body, which the origin has confirmed.
  std::unique_ptr<OriginStream> TakeStream() { return std::move(stream_); }

 private:
  io::Task<Outcome> Ask();
  io::Task<bool> IsLookupOutdated();
  bool Confirms(const FirstResponse& first) const;
  io::Task<Outcome> Refresh(const FirstResponse& first);
  io::Task<Outcome> Replace(FirstResponse& first);

  Object Describe(const FirstResponse& first) const;
  // Takes cookies that are for the leading client alone out of what is stored and shared.
  void WithholdCookies(Object& object, const FirstResponse& first);
  bool KeepsStored(int status, bool storable) const;
  std::vector<std::string> Obsolete(const Outcome& outcome, const origin::Response& response) const;
  io::Task<bool> Place(Outcome& outcome);
  bool BeginFill(Outcome& outcome, Span asked);

  Worker& worker_;
  Shared& shared_;
  Job job_;
  const Freshness freshness_;
  const KeyState::FencingToken token_;
  std::unique_ptr<OriginStream> stream_;
  // What the leading client is sent in place of the fields that are stored and shared.
  std::optional<std::string> personal_fields_;
};

}  // namespace varve::cache
