#include "daemon/cache/request_context.h"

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

RequestContext::RequestContext(http::Exchange& exchange)
    : action(ActionOf(exchange.request())), key(exchange.request().target), exchange_(exchange) {}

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

}  // namespace varve::cache
