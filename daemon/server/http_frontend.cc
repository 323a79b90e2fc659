#include "daemon/http/percent.h"
#include "daemon/server/frontend.h"

namespace varve::server {
namespace {

class WebHandler final : public http::Handler {
 public:
  WebHandler(cache::Handler& cache, const cache::Upstream& upstream)
      : cache_(cache), upstream_(upstream) {}

  io::Task<> Handle(http::Exchange& exchange) override {
    // Targets reach the origin as they came, so ".." could climb out of the path prefix of
    // --origin.
    if (has_prefix_ && http::HasParentSegment(exchange.request().path())) {
      co_await RespondWithText(exchange, 400, "the path has a \"..\" segment");
      co_return;
    }
    const cache::RequestContext context(exchange, upstream_);
    co_await cache_.Serve(context);
  }

 private:
  cache::Handler& cache_;
  const cache::Upstream& upstream_;
  const bool has_prefix_ = !upstream_.origin.endpoint().path_prefix.empty();
};

class HttpFrontend final : public Frontend {
 public:
  std::unique_ptr<http::Handler> NewHandler(cache::Handler& cache,
                                            const cache::Upstream& upstream) override {
    return std::make_unique<WebHandler>(cache, upstream);
  }

  Result<std::string> PurgeKey(std::string_view path) const override {
    return http::EncodeAsTarget(path);
  }
};

}  // namespace

std::unique_ptr<Frontend> NewHttpFrontend() { return std::make_unique<HttpFrontend>(); }

}  // namespace varve::server
