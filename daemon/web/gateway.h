#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "daemon/cache/cache.h"
#include "daemon/http/ip_address.h"
#include "daemon/web/collections.h"
#include "daemon/web/forwarding.h"
#include "daemon/web/references.h"

namespace varve::web {

// What all workers' gateways share.
struct GatewayContext {
  GatewayContext(http::IpNetworks trusted_proxies, cache::Cache& cache, bool has_both_schemes)
      : trusted_proxies(std::move(trusted_proxies)),
        cache(cache),
        scheme_variance(has_both_schemes) {}

  http::IpNetworks trusted_proxies;
  cache::Cache& cache;  // For looking up and purging objects other than a request's own.
  SchemeVariance scheme_variance;
  Collections collections;
};

// One worker's reverse proxy rules for a web origin, in front of the cache. It sets the forwarding
// headers, chooses the cache key, and translates URLs between the cache's name and the origin's.
class Gateway final : public http::Handler {
 public:
  // The arguments must outlive the gateway, which must live until `cache` has drained.
  Gateway(GatewayContext& shared, cache::Handler& cache, const cache::Upstream& upstream)
      : shared_(shared),
        cache_(cache),
        origin_(upstream, shared),
        upstream_{origin_, upstream.id} {}

  io::Task<> Handle(http::Exchange& exchange) override;

 private:
  // Edits the responses to reads before the cache stores them, so that a hit needs no editing.
  class EditingOrigin final : public origin::Origin {
   public:
    EditingOrigin(const cache::Upstream& inner, GatewayContext& shared)
        : inner_(inner), shared_(shared) {}
    const origin::Endpoint& endpoint() const override { return inner_.origin.endpoint(); }
    io::Task<origin::SendResult> Send(const origin::Request& request) override;

   private:
    io::Task<> MarkConfirmation(const origin::Request& request, http::Headers& response);

    const cache::Upstream inner_;
    GatewayContext& shared_;
  };

  std::unique_ptr<ForwardedRequest> Forward(http::Exchange& exchange);
  io::Task<> ServeOtherMethod(http::Exchange& exchange, std::string_view claimed_names);
  io::Task<> AddCollections(const http::Request& request, WriteScope& scope);
  io::Task<PathFacts> FactsOf(std::string_view path, http::HeaderView request);

  GatewayContext& shared_;
  cache::Handler& cache_;
  EditingOrigin origin_;
  const cache::Upstream upstream_;
  const bool has_prefix_ = !origin_.endpoint().path_prefix.empty();
  // The memory of earlier requests, kept so that a hit allocates nothing.
  std::vector<std::unique_ptr<ForwardedRequest>> spare_requests_;
};

}  // namespace varve::web
