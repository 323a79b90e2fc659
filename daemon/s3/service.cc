#include "daemon/s3/service.h"

#include <glog/logging.h>

#include <utility>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxOwnCredentials = 8;
constexpr std::chrono::seconds kDoubtInterval(30);

}  // namespace

Service::Service(Options options, origin::Endpoint endpoint, const Clock& clock)
    : options_(std::move(options)),
      endpoint_(std::move(endpoint)),
      aws_(ParseAwsHost(endpoint_.host)),
      addressing_{options_.domains, aws_.is_aws},
      clock_(clock),
      sends_trailers_(options_.trailers == Trailers::kOn ||
                      (options_.trailers == Trailers::kAuto && aws_.is_aws)) {}

Result<std::unique_ptr<Service>> Service::Create(Options options, const origin::Endpoint& endpoint,
                                                 const Environment& environment,
                                                 const Clock& clock) {
  std::unique_ptr<Service> service(new Service(std::move(options), endpoint, clock));
  if (service->aws_.names_bucket) {
    return Status::InvalidArgument(
        "--origin names a bucket; give the service, such as https://s3.REGION.amazonaws.com");
  }
  if (Status loaded = service->LoadKeys(); !loaded.ok()) return loaded;
  CredentialOptions& wanted = service->options_.credentials;
  if (wanted.region.empty()) wanted.region = service->aws_.region;
  Result<Discovery> found = Discover(wanted, environment);
  if (!found.ok()) return found.status();
  service->found_ = std::move(*found);
  return service;
}

Status Service::LoadKeys() {
  if (options_.client_keys_file.empty()) return {};
  Result<Clients> clients = LoadClientKeys(options_.client_keys_file);
  if (!clients.ok()) return clients.status().In("--client_keys");
  for (const Client& client : *clients) {
    LOG_IF(WARNING, client.grants.list.empty())
        << "the client " << Quote(client.name) << " has no allow line, and may do nothing";
  }
  clients_.Set(std::move(*clients));
  return {};
}

Status Service::Start() {
  if (!signs()) {
    LOG(WARNING) << "no AWS credentials were found: only what the origin makes public is served";
    return {};
  }
  Result<std::unique_ptr<Renewer>> renewer =
      Renewer::Start(*found_.source, clock_, [this](const Lease& lease) { Adopt(lease); });
  if (!renewer.ok()) return renewer.status();
  renewer_ = std::move(*renewer);
  LOG(INFO) << "signing for " << region() << " with credentials from " << found_.source->name;
  return {};
}

// Clients renew on their own schedule, so temporary credentials stay good for them until they
// expire. Permanent ones that were replaced are taken to be revoked.
void Service::Adopt(const Lease& lease) {
  if (options_.client_keys_file.empty()) {
    Clients clients = {{"daemon", lease.credentials, Grants::Everything(), lease.expiry}};
    const std::shared_ptr<const Clients> earlier = clients_.Get();
    for (const Client& client : *earlier) {
      if (client.expiry > ToSeconds(clock_.Now()) && clients.size() < kMaxOwnCredentials) {
        clients.push_back(client);
      }
    }
    clients_.Set(std::move(clients));
  }
  lease_.Set(lease);
}

Status Service::Reload() {
  if (signs()) renewer_->RenewSoon();
  return LoadKeys();
}

void Service::CredentialsWereRejected(std::string_view code) {
  counters_.credential_rejections.Add();
  LOG_EVERY_T(WARNING, 10) << "the origin rejected the daemon's signature: " << code;
  renewer_->RenewSoon();
}

void Service::CredentialsAreInDoubt() {
  const auto now = std::chrono::steady_clock::now();
  auto next = next_doubt_.load();
  if (now >= next && next_doubt_.compare_exchange_strong(next, now + kDoubtInterval)) {
    renewer_->RenewSoon();
  }
}

void Service::OriginKnowsChecksums() {
  if (options_.trailers == Trailers::kAuto) sends_trailers_.store(true, std::memory_order_relaxed);
}

Stats Service::stats() const {
  Stats stats{.signed_requests = counters_.signed_requests.value(),
              .unsigned_requests = counters_.unsigned_requests.value(),
              .denied_requests = counters_.denied_requests.value(),
              .invalid_requests = counters_.invalid_requests.value(),
              .credential_renewals = signs() ? renewer_->renewals() : 0,
              .credential_failures = signs() ? renewer_->failures() : 0,
              .credential_rejections = counters_.credential_rejections.value(),
              .clients = clients_.Get()->size()};
  if (const std::optional<Seconds> expiry = lease_.Get()->expiry) {
    stats.credential_expiry_unix_seconds = expiry->time_since_epoch().count();
  }
  return stats;
}

}  // namespace varve::s3
