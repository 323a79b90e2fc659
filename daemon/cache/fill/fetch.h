#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/cache/fill/fetcher.h"
#include "daemon/cache/rules/fetch_plan.h"

namespace varve::cache {

// One fetch, from the first request to the head of the answer. All that it is given must outlive
// it.
class Fetcher::Fetch {
 public:
  Fetch(Fetcher& fetcher, FetchJob& job, const std::shared_ptr<SharedFetch>& shared)
      : fetcher_(fetcher),
        store_(fetcher.store_),
        job_(job),
        shared_(shared),
        permit_(shared->permit()),
        freshness_(store_.FreshnessOf(permit_.fence->key())) {}

  io::Task<FetchResult> Run();

 private:
  using Kind = FetchResult::Kind;

  io::Task<FetchResult> Ask();
  // `is_repeat`: the origin has answered this fetch before, so the client is not to blame for
  // throttling.
  io::Task<origin::SendResult> Send(Timing& timing, bool is_repeat);
  // Asks for all the headers of what `confirmation` has confirmed. Empty if they cannot be had so,
  // or belong to another version, and the object must be fetched anew.
  io::Task<std::optional<FetchResult>> RefreshByHead(const OriginAnswer& confirmation);
  // With `lists_all_fields`, a stored header that the answer lacks is dropped.
  io::Task<FetchResult> Refresh(const OriginAnswer& answer, bool lists_all_fields);
  io::Task<FetchResult> Replace(const Attempt& attempt, const OriginAnswer& answer,
                                std::unique_ptr<origin::Response> response);
  io::Task<FetchResult> Relay(const OriginAnswer& answer,
                              std::unique_ptr<origin::Response> response);
  // Whether the origin has no byte past this length.
  io::Task<bool> ConfirmLength(uint64_t body_bytes);
  // Erases what the answer makes out of date. False if the answer must not be stored after all.
  io::Task<bool> EndOlderCopies(const OriginAnswer& answer, const FetchResult& result);
  std::optional<Sighting> SightingIn(const OriginAnswer& answer) const;
  // Takes cookies out of what is stored and shared. They are for the leading client alone.
  void WithholdCookies(Object& object);
  // Whether the answer must leave what is stored as it is.
  bool KeepsStored(int status, bool storable) const;
  bool BeginFill(FetchResult& result, const OriginAnswer& answer);
  bool AskedForChecksum(const OriginAnswer& answer) const {
    return answer.status == 200 && job_.request.headers.Has("x-amz-checksum-mode");
  }

  Fetcher& fetcher_;
  ObjectStore& store_;
  FetchJob& job_;
  const std::shared_ptr<SharedFetch>& shared_;
  const WritePermit& permit_;
  const Freshness freshness_;
  std::shared_ptr<OriginStream> stream_;  // The body, until a fill takes it over.
  // What the leading client is sent in place of the fields that are stored and shared.
  std::optional<std::string> personal_fields_;
  bool checksum_refused_ = false;
};

}  // namespace varve::cache
