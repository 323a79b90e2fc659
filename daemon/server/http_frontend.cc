#include "daemon/http/percent.h"
#include "daemon/server/frontend.h"
#include "daemon/web/gateway.h"

namespace varve::server {
namespace {

class HttpFrontend final : public Frontend {
 public:
  explicit HttpFrontend(http::IpNetworks trusted_proxies)
      : trusted_proxies_(std::move(trusted_proxies)) {}

  void SetCache(cache::Cache& cache) override {
    shared_ = std::make_unique<web::GatewayContext>(trusted_proxies_, cache, has_both_schemes_);
  }

  void ExpectBothSchemes() override { has_both_schemes_ = true; }

  std::unique_ptr<http::Handler> NewHandler(cache::Handler& cache,
                                            const cache::Upstream& upstream) override {
    return std::make_unique<web::Gateway>(*shared_, cache, upstream);
  }

  Result<std::string> PurgeKey(std::string_view path) const override {
    return http::EncodeAsTarget(path);
  }

  std::string LoggedObject(std::string_view /*host*/, std::string_view target) const override {
    return admin::HideQuery(http::EncodeAsTarget(target));
  }

 private:
  const http::IpNetworks trusted_proxies_;
  bool has_both_schemes_ = false;
  std::unique_ptr<web::GatewayContext> shared_;
};

}  // namespace

std::unique_ptr<Frontend> NewHttpFrontend(http::IpNetworks trusted_proxies) {
  return std::make_unique<HttpFrontend>(std::move(trusted_proxies));
}

}  // namespace varve::server
