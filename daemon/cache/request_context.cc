#include "daemon/cache/request_context.h"

#include "daemon/http/cut_off_log.h"

namespace varve::cache {
namespace {

RequestContext::Action ActionOf(const http::Request& request) {
  const std::string_view method = request.method;
  if (method == "GET" || method == "HEAD") {
    return request.has_body() ? RequestContext::Action::kPass : RequestContext::Action::kRead;
  }
  // A method that is not known to be safe may change anything.
  const bool safe = method == "OPTIONS" || method == "TRACE" || method == "PROPFIND";
  return safe ? RequestContext::Action::kPass : RequestContext::Action::kWrite;
}

}  // namespace

RequestContext::RequestContext(http::Exchange& exchange, const Upstream& upstream)
    : action(ActionOf(exchange.request())),
      key(exchange.request().target),
      exchange_(exchange),
      upstream_(upstream) {}

origin::Request RequestContext::OriginRequest() const {
  const http::Request& client = exchange_.request();
  origin::Request request;
  request.method = client.method;
  request.target = client.target;
  request.headers = http::EndToEndHeaders(client.headers);
  if (action == Action::kRead) {
    request.headers.Add("Surrogate-Capability", "varve=\"Surrogate/1.0\"");
  }
  if (client.has_body()) {
    request.body = &exchange_.body();
    request.body_bytes = client.body_bytes;
  }
  return request;
}

io::Task<bool> RequestContext::RespondWithError(const Error& error) const {
  return http::RespondWithText(exchange_, error.status, error.message, error.cache_status,
                               error.headers);
}

// The failure's own text may name hosts and addresses, which are no client's business.
io::Task<> RequestContext::RespondWithOriginFailure(Status failure,
                                                    http::CacheStatus cache_status) const {
  Error error{.status = origin::GatewayStatus(failure), .cache_status = cache_status};
  error.message = error.status == 504 ? "the origin did not answer in time"
                                      : "the origin could not be reached, or its answer was faulty";
  co_await RespondWithError(error);
}

void RequestContext::Abort(const Status& cause) const {
  // An early request is handled again, so its client loses nothing.
  if (!exchange_.is_early()) http::LogCutOff(exchange_.request(), cause.message());
  exchange_.Abort();
}

}  // namespace varve::cache
