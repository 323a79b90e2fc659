#include "daemon/server/s3_frontend.h"

#include <utility>

#include "daemon/s3/gateway.h"
#include "daemon/s3/service.h"
#include "daemon/s3/signing_origin.h"

namespace varve::server {
namespace {

class ServiceFrontend final : public Frontend {
 public:
  explicit ServiceFrontend(std::unique_ptr<s3::Service> service) : service_(std::move(service)) {}

  Status Start() override { return service_->Start(); }
  Status Reload() override { return service_->Reload(); }

  std::unique_ptr<origin::Origin> WrapOrigin(origin::Origin& client) override {
    return std::make_unique<s3::SigningOrigin>(*service_, client);
  }

  std::unique_ptr<http::Handler> WrapHandler(cache::Handler& cache,
                                             origin::Origin& origin) override {
    return std::make_unique<s3::Gateway>(*service_, cache, origin);
  }

  Result<std::string> PurgeKey(std::string_view path) const override {
    std::string key;
    s3::AppendEncodedPath(key, path);
    return key;
  }

  void AddStats(std::vector<admin::StatGroup>& groups) const override {
    const s3::Stats stats = service_->stats();
    groups.push_back({"s3",
                      {
                          {"signed_requests", stats.signed_requests},
                          {"unsigned_requests", stats.unsigned_requests},
                          {"denied_requests", stats.denied_requests},
                          {"invalid_requests", stats.invalid_requests},
                          {"credential_renewals", stats.credential_renewals},
                          {"credential_failures", stats.credential_failures},
                          {"credential_rejections", stats.credential_rejections},
                          {"credential_expiry_unix_seconds", stats.credential_expiry_unix_seconds},
                          {"clients", stats.clients},
                      }});
  }

 private:
  const std::unique_ptr<s3::Service> service_;
};

}  // namespace

Result<S3Frontend> NewS3Frontend(s3::Options options, const origin::Endpoint& endpoint) {
  static const SystemClock kClock;
  Result<std::unique_ptr<s3::Service>> service =
      s3::Service::Create(std::move(options), endpoint, s3::ProcessEnvironment, kClock);
  if (!service.ok()) return service.status();
  const std::string_view realm = (*service)->realm();
  return S3Frontend{std::make_unique<ServiceFrontend>(std::move(*service)), realm};
}

}  // namespace varve::server
