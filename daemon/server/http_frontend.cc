#include "daemon/http/percent.h"
#include "daemon/server/frontend.h"

namespace varve::server {
namespace {

// Targets reach the origin as they came, so ".." could climb out of the path prefix of --origin.
class PrefixGuard final : public http::Handler {
 public:
  explicit PrefixGuard(http::Handler& next) : next_(next) {}

  io::Task<> Handle(http::Exchange& exchange) override {
    if (http::HasParentSegment(exchange.request().path())) return Refuse(exchange);
    return next_.Handle(exchange);
  }

 private:
  static io::Task<> Refuse(http::Exchange& exchange) {
    co_await RespondWithText(exchange, 400, "the path has a \"..\" segment");
  }

  http::Handler& next_;
};

class HttpFrontend final : public Frontend {
 public:
  explicit HttpFrontend(bool has_prefix) : has_prefix_(has_prefix) {}

  std::unique_ptr<http::Handler> WrapHandler(cache::Handler& cache, origin::Origin&) override {
    return has_prefix_ ? std::make_unique<PrefixGuard>(cache) : nullptr;
  }

  Result<std::string> PurgeKey(std::string_view path) const override {
    return http::EncodeAsTarget(path);
  }

 private:
  const bool has_prefix_;
};

}  // namespace

std::unique_ptr<Frontend> NewHttpFrontend(const origin::Endpoint& endpoint) {
  return std::make_unique<HttpFrontend>(!endpoint.path_prefix.empty());
}

}  // namespace varve::server
