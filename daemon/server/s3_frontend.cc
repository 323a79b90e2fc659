#include "daemon/server/s3_frontend.h"

#include <utility>

#include "daemon/http/percent.h"
#include "daemon/s3/forward.h"
#include "daemon/s3/gateway.h"
#include "daemon/s3/signing_origin.h"

namespace varve::server {
namespace {

const SystemClock kS3Clock;

class ServiceFrontend final : public Frontend {
 public:
  ServiceFrontend(s3::ClientOptions clients, std::unique_ptr<s3::OriginAccount> account)
      : clients_(std::move(clients), account->signs(), kS3Clock), account_(std::move(account)) {}

  Status Start() override {
    return account_->Start(
        [this](const s3::Lease& lease) { clients_.AcceptDaemonCredentials(lease); });
  }

  Status Reload() override {
    if (s3::Renewer* renewer = account_->renewer()) renewer->RenewSoon();
    return clients_.LoadKeys();
  }

  std::unique_ptr<origin::Origin> NewSigner(origin::Origin& client) override {
    return std::make_unique<s3::SigningOrigin>(*account_, client);
  }

  std::unique_ptr<http::Handler> NewHandler(cache::Handler& cache,
                                            const cache::Upstream& upstream) override {
    return std::make_unique<s3::Gateway>(clients_, *account_, cache, upstream);
  }

  Result<std::string> PurgeKey(std::string_view path) const override {
    std::string key;
    s3::AppendEncodedPath(key, path);
    return key;
  }

  // The cache's key and variant, so that a presigned URL names the same object as any other.
  std::string LoggedObject(std::string_view host, std::string_view target) const override {
    const http::Request request{.target = target};
    const std::string bucket = ToLower(s3::BucketOfHost(host, clients_.options().domains));
    std::string path = bucket.empty() ? "" : "/" + bucket;
    s3::Query query;
    if (!http::AppendDecoded(path, request.path(), account_->is_aws()) ||
        !query.Parse(request.query())) {
      return std::string(request.path());
    }
    std::string object;
    s3::AppendPath(object, s3::SplitPath(path));
    return object + s3::VariantOf(query);
  }

  void AddStats(std::vector<admin::StatGroup>& groups) const override {
    const s3::ClientRegistry::Counters& counters = clients_.counters();
    const s3::Renewer* renewer = account_->renewer();
    const s3::Seconds expiry = account_->lease().Get()->expiry.value_or(s3::Seconds());
    groups.push_back(
        {"s3",
         {
             admin::Count("signed_requests", counters.signed_requests.value(),
                          "Let through with a signature."),
             admin::Count("unsigned_requests", counters.unsigned_requests.value(),
                          "Let through without one."),
             admin::Count("denied_requests", counters.denied_requests.value(),
                          "Refused for want of access."),
             admin::Count("invalid_requests", counters.invalid_requests.value(),
                          "Refused for their form."),
             admin::Count("credential_renewals", renewer ? renewer->renewals() : 0,
                          "Renewals of the daemon's credentials."),
             admin::Count("credential_failures", renewer ? renewer->failures() : 0,
                          "Renewals that failed."),
             admin::Count("credential_rejections", account_->rejections(),
                          "Times that the origin refused them."),
             admin::Level("credential_expiry_unix_seconds", expiry.time_since_epoch().count(),
                          "When they expire; 0 for never."),
             admin::Level("clients", clients_.clients().Get()->size(), "Clients that are known."),
         }});
  }

 private:
  s3::ClientRegistry clients_;
  const std::unique_ptr<s3::OriginAccount> account_;  // Its thread calls `clients_`.
};

}  // namespace

Result<S3Frontend> NewS3Frontend(s3::ClientOptions clients, s3::OriginOptions options,
                                 const origin::Endpoint& endpoint) {
  auto account =
      s3::OriginAccount::Create(std::move(options), endpoint, s3::ProcessEnvironment, kS3Clock);
  if (!account.ok()) return account.status();
  const std::string_view realm = (*account)->realm();
  auto frontend = std::make_unique<ServiceFrontend>(std::move(clients), std::move(*account));
  if (Status loaded = frontend->Reload(); !loaded.ok()) return loaded;
  return S3Frontend{std::move(frontend), realm};
}

}  // namespace varve::server
