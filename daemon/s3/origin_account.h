#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "daemon/origin/endpoint.h"
#include "daemon/s3/credentials/discovery.h"
#include "daemon/s3/credentials/published.h"
#include "daemon/s3/credentials/renewer.h"
#include "daemon/s3/protocol/address.h"
#include "engine/base/counter.h"

namespace varve::s3 {

// Whether the origin takes a checksum that follows the body.
enum class Trailers : uint8_t {
  kAuto,  // Yes if it is AWS, or once it has shown that it knows checksums.
  kOn,
  kOff,
};

struct OriginOptions {
  CredentialOptions credentials;
  bool virtual_host = false;  // Whether a request to the origin has its bucket in the host name.
  Trailers trailers = Trailers::kAuto;
};

// The daemon's credentials and region at one origin, and what it has learnt of that origin. The
// SigningOrigins of all workers share it. It knows nothing of clients, and is safe on any thread.
class OriginAccount {
 public:
  // Reads and checks files, and contacts nobody. `clock` must outlive the result.
  static Result<std::unique_ptr<OriginAccount>> Create(OriginOptions options,
                                                       const origin::Endpoint& endpoint,
                                                       const Environment& environment,
                                                       const Clock& clock);

  // Fetches the first credentials, so it may block. Call it once, before any worker starts.
  // `on_change` is given every lease before any request is signed with it.
  Status Start(Renewer::Listener on_change);
  // Null before Start, and if there are no credentials.
  Renewer* renewer() const { return renewer_.get(); }

  // The realm is part of the cache's id for the origin, so that an object that was fetched with
  // credentials is never served by a later run that checks nobody.
  std::string_view realm() const { return signs() ? "s3" : "s3-anonymous"; }
  bool is_aws() const { return aws_.is_aws; }
  const OriginOptions& options() const { return options_; }
  WallTime Now() const { return clock_.Now(); }

  bool signs() const { return found_.source.has_value(); }
  const Published<Lease>& lease() const { return lease_; }
  const std::string& region() const { return found_.region; }
  void CredentialsWereRejected(std::string_view code);
  uint64_t rejections() const { return rejections_.value(); }
  // Reports a refusal that gives no reason. Most are plain denials, so few lead to a renewal.
  void CredentialsAreInDoubt();

  bool sends_trailers() const { return sends_trailers_.load(std::memory_order_relaxed); }
  void OriginKnowsChecksums();

  // Increases whenever a bucket's CORS rules may have changed.
  std::atomic<uint64_t>& settings_epoch() { return settings_epoch_; }

 private:
  OriginAccount(OriginOptions options, AwsHost aws, Discovery found, const Clock& clock);

  const OriginOptions options_;
  const AwsHost aws_;
  const Discovery found_;
  const Clock& clock_;

  Published<Lease> lease_;
  Counter rejections_;
  std::atomic<std::chrono::steady_clock::time_point> next_doubt_{};
  std::atomic<bool> sends_trailers_;
  std::atomic<uint64_t> settings_epoch_ = 0;
  std::unique_ptr<Renewer> renewer_;  // Declared last, because its thread uses the other members.
};

}  // namespace varve::s3
