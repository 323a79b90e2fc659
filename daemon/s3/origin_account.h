#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "daemon/origin/endpoint.h"
#include "daemon/s3/credentials/discovery.h"
#include "daemon/s3/credentials/published.h"
#include "daemon/s3/credentials/renewer.h"
#include "daemon/s3/protocol/address.h"
#include "daemon/s3/protocol/listing.h"
#include "engine/base/counter.h"

namespace varve::s3 {

// Whether the origin has a feature that not every store has.
enum class Support : uint8_t { kAuto, kOn, kOff };

struct OriginOptions {
  CredentialOptions credentials;
  bool virtual_host = false;  // Whether a request to the origin has its bucket in the host name.
  // A checksum that follows the body. kAuto is AWS, and any origin once it shows that it knows
  // them.
  Support trailers = Support::kAuto;
  Support signed_chunks = Support::kAuto;  // kAuto is AWS alone.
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

  WallTime HostTime() const { return clock_.Now(); }
  // The origin's time as far as it is known, which is the time to sign with.
  WallTime Now() const { return clock_.Now() + clock_offset_.load(std::memory_order_relaxed); }
  // Makes Now() run `offset` ahead of this host's clock, and logs that.
  void SetClockOffset(std::chrono::seconds offset);
  std::chrono::seconds clock_offset() const { return clock_offset_.load(); }
  // Whether the origin has accepted a signature yet, and so agrees with the clock.
  bool clock_is_confirmed() const { return clock_is_confirmed_.load(std::memory_order_relaxed); }
  void ConfirmClock() { clock_is_confirmed_.store(true, std::memory_order_relaxed); }

  bool signs() const { return found_.source.has_value(); }
  const Published<Lease>& lease() const { return lease_; }
  const std::string& region() const { return found_.region; }
  void CredentialsWereRejected(std::string_view code);
  uint64_t rejections() const { return rejections_.value(); }
  // Reports a refusal that gives no reason. Most are plain denials, so few lead to a renewal.
  void CredentialsAreInDoubt();

  bool sends_trailers() const { return sends_trailers_.load(std::memory_order_relaxed); }
  void OriginKnowsChecksums();
  bool signs_chunks() const;

  // Increases whenever a bucket's CORS rules may have changed.
  std::atomic<uint64_t>& settings_epoch() { return settings_epoch_; }
  PageEnds& page_ends() { return page_ends_; }

 private:
  OriginAccount(OriginOptions options, AwsHost aws, Discovery found, const Clock& clock);

  const OriginOptions options_;
  const AwsHost aws_;
  const Discovery found_;
  const Clock& clock_;

  Published<Lease> lease_;
  Counter rejections_;
  std::atomic<std::chrono::steady_clock::time_point> next_doubt_{};
  std::atomic<std::chrono::seconds> clock_offset_{};
  std::atomic<bool> clock_is_confirmed_ = false;
  std::atomic<bool> sends_trailers_;
  std::atomic<uint64_t> settings_epoch_ = 0;
  PageEnds page_ends_;
  std::unique_ptr<Renewer> renewer_;  // Declared last, because its thread uses the other members.
};

}  // namespace varve::s3
