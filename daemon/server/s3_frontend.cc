#include "daemon/server/s3_frontend.h"

#include <utility>

#include "daemon/http/percent.h"
#include "daemon/s3/forward.h"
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

  Result<std::string> PurgePrefix(std::string_view prefix) const override {
    std::string key;
    s3::AppendEncodedPath(key, prefix);
    return key;
  }

  // The cache's key and variant, so that a presigned URL names the same object as any other.
  std::string LoggedObject(std::string_view host, std::string_view target) const override {
    const http::Request request{.target = target};
    const s3::Addressing& addressing = service_->addressing();
    const std::string bucket = ToLower(s3::BucketOfHost(host, addressing.domains));
    std::string path = bucket.empty() ? "" : "/" + bucket;
    s3::Query query;
    if (!http::AppendDecoded(path, request.path(), addressing.plus_is_space) ||
        !query.Parse(request.query())) {
      return std::string(request.path());
    }
    std::string object;
    s3::AppendPath(object, s3::SplitPath(path));
    return object + s3::VariantOf(query);
  }

  void AddStats(std::vector<admin::StatGroup>& groups) const override {
    const s3::Stats stats = service_->stats();
    groups.push_back(
        {"s3",
         {
             admin::Count("signed_requests", stats.signed_requests,
                          "Let through with a signature."),
             admin::Count("unsigned_requests", stats.unsigned_requests, "Let through without one."),
             admin::Count("denied_requests", stats.denied_requests, "Refused for want of access."),
             admin::Count("invalid_requests", stats.invalid_requests, "Refused for their form."),
             admin::Count("credential_renewals", stats.credential_renewals,
                          "Renewals of the daemon's credentials."),
             admin::Count("credential_failures", stats.credential_failures,
                          "Renewals that failed."),
             admin::Count("credential_rejections", stats.credential_rejections,
                          "Times that the origin refused them."),
             admin::Level("credential_expiry_unix_seconds", stats.credential_expiry_unix_seconds,
                          "When they expire; 0 for never."),
             admin::Level("clients", stats.clients, "Clients that are known."),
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
