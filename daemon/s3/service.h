// Standing in front of S3: what all workers share. Each has a Gateway before its cache and a
// SigningOrigin behind it.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "daemon/origin/endpoint.h"
#include "daemon/s3/access/clients.h"
#include "daemon/s3/credentials/published.h"
#include "daemon/s3/credentials/renewer.h"
#include "daemon/s3/options.h"
#include "daemon/s3/protocol/address.h"
#include "engine/base/clock.h"
#include "engine/base/counter.h"
#include "engine/base/status.h"

namespace varve::s3 {

// Counts run from the start.
struct Stats {
  uint64_t signed_requests = 0;
  uint64_t unsigned_requests = 0;  // That were let through.
  uint64_t denied_requests = 0;    // 403.
  uint64_t invalid_requests = 0;   // Any other refusal, such as of a body that fails its hash.
  uint64_t credential_renewals = 0;
  uint64_t credential_failures = 0;    // Renewals that failed.
  uint64_t credential_rejections = 0;  // By the origin.

  uint64_t clients = 0;
  uint64_t credential_expiry_unix_seconds = 0;  // 0 if they do not expire.
};

// Safe on any thread. It must outlive the workers, and `clock` must outlive it.
class Service {
 public:
  struct Counters {
    Counter signed_requests;
    Counter unsigned_requests;
    Counter denied_requests;
    Counter invalid_requests;
    Counter credential_rejections;
  };

  // Reads and checks files, and contacts nobody.
  static Result<std::unique_ptr<Service>> Create(Options options, const origin::Endpoint& endpoint,
                                                 const Environment& environment,
                                                 const Clock& clock);

  // Fetches the first credentials, so it may block. Call it once, before any worker starts.
  Status Start();

  // Reads the keys file again, and has the credentials renewed. After a failure the old keys stay.
  Status Reload();

  // What the cache must keep apart besides origins: objects that were fetched with credentials are
  // not for a later run that checks nobody.
  std::string_view realm() const { return signs() ? "s3" : "s3-anonymous"; }
  Stats stats() const;

  const Options& options() const { return options_; }
  const Addressing& addressing() const { return addressing_; }
  const origin::Endpoint& endpoint() const { return endpoint_; }
  const Clock& clock() const { return clock_; }
  Counters& counters() { return counters_; }

  // With no credentials, keys or public prefixes, the origin alone decides, on unsigned requests.
  bool is_open() const {
    return !signs() && options_.client_keys_file.empty() && options_.public_read.list.empty();
  }
  const Published<Clients>& clients() const { return clients_; }

  bool signs() const { return found_.source.has_value(); }
  const Published<Lease>& lease() const { return lease_; }
  const std::string& region() const { return found_.region; }
  void CredentialsWereRejected(std::string_view code);
  // For a refusal that does not say why. Most are a plain denial, so few lead to a renewal.
  void CredentialsAreInDoubt();

  bool sends_trailers() const { return sends_trailers_.load(std::memory_order_relaxed); }
  void OriginKnowsChecksums();

  // Moves whenever a bucket's CORS rules may have changed.
  std::atomic<uint64_t>& settings_epoch() { return settings_epoch_; }

 private:
  Service(Options options, origin::Endpoint endpoint, const Clock& clock);
  Status LoadKeys();
  void Adopt(const Lease& lease);

  Options options_;
  const origin::Endpoint endpoint_;
  const AwsHost aws_;
  const Addressing addressing_;
  const Clock& clock_;
  Discovery found_;

  Published<Clients> clients_;
  Published<Lease> lease_;
  std::atomic<std::chrono::steady_clock::time_point> next_doubt_{};
  std::atomic<bool> sends_trailers_;
  std::atomic<uint64_t> settings_epoch_ = 0;
  Counters counters_;
  std::unique_ptr<Renewer> renewer_;  // Last, as its thread uses the rest.
};

}  // namespace varve::s3
