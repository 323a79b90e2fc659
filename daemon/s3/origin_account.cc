#include "daemon/s3/origin_account.h"

#include <glog/logging.h>

namespace varve::s3 {

OriginAccount::OriginAccount(OriginOptions options, AwsHost aws, Discovery found,
                             const Clock& clock)
    : options_(std::move(options)),
      aws_(std::move(aws)),
      found_(std::move(found)),
      clock_(clock),
      sends_trailers_(options_.trailers == Support::kOn ||
                      (options_.trailers == Support::kAuto && aws_.is_aws)) {}

Result<std::unique_ptr<OriginAccount>> OriginAccount::Create(OriginOptions options,
                                                             const origin::Endpoint& endpoint,
                                                             const Environment& environment,
                                                             const Clock& clock) {
  const AwsHost aws = ParseAwsHost(endpoint.host);
  if (aws.names_bucket) {
    return Status::InvalidArgument(
        "--origin names a bucket; give the service, such as https://s3.REGION.amazonaws.com");
  }
  if (options.credentials.region.empty()) options.credentials.region = aws.region;
  Result<Discovery> found = Discover(options.credentials, environment);
  if (!found.ok()) return found.status();
  return std::unique_ptr<OriginAccount>(new OriginAccount(options, aws, *found, clock));
}

Status OriginAccount::Start(Renewer::Listener on_change) {
  if (!signs()) {
    LOG(WARNING) << "no AWS credentials were found: only what the origin makes public is served";
    return {};
  }
  Result<std::unique_ptr<Renewer>> renewer = Renewer::Start(
      *found_.source, clock_, [this, on_change = std::move(on_change)](const Lease& lease) {
        on_change(lease);
        lease_.Set(lease);
      });
  if (!renewer.ok()) return renewer.status();
  renewer_ = std::move(*renewer);
  LOG(INFO) << "signing for " << region() << " with credentials from " << found_.source->name;
  return {};
}

void OriginAccount::SetClockOffset(std::chrono::seconds offset) {
  clock_offset_.store(offset);
  LOG_EVERY_T(WARNING, 10) << "the origin's clock differs from this host's by " << offset.count()
                           << " s; signatures now use the origin's time";
}

bool OriginAccount::signs_chunks() const {
  return signs() && (options_.signed_chunks == Support::kOn ||
                     (options_.signed_chunks == Support::kAuto && aws_.is_aws));
}

void OriginAccount::CredentialsWereRejected(std::string_view code) {
  rejections_.Add();
  LOG_EVERY_T(WARNING, 10) << "the origin rejected the daemon's signature: " << code;
  renewer_->RenewSoon();
}

void OriginAccount::CredentialsAreInDoubt() {
  constexpr std::chrono::seconds kInterval(30);
  const auto now = std::chrono::steady_clock::now();
  auto next = next_doubt_.load();
  if (now >= next && next_doubt_.compare_exchange_strong(next, now + kInterval)) {
    renewer_->RenewSoon();
  }
}

void OriginAccount::OriginKnowsChecksums() {
  if (options_.trailers == Support::kAuto) sends_trailers_.store(true, std::memory_order_relaxed);
}

}  // namespace varve::s3
