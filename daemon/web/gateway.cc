#include "daemon/web/gateway.h"

#include <glog/logging.h>

#include <algorithm>
#include <string>
#include <utility>

#include "daemon/cache/rules/fields.h"
#include "daemon/cache/upload/upload_step.h"
#include "daemon/http/percent.h"
#include "engine/base/text.h"

namespace varve::web {
namespace {

constexpr size_t kMaxSpareRequests = 4096;

bool IsReadMethod(std::string_view method) { return method == "GET" || method == "HEAD"; }

bool IsAscii(std::string_view text) {
  return std::ranges::none_of(text, [](unsigned char c) { return c >= 128; });
}

// The origin may tell an unencoded target from its encoded twin, so it gets a variant of its own.
// Under one key, a write or a purge of either ends both.
std::string VariantOf(std::string_view claimed_names, std::string_view target) {
  return std::string(claimed_names).append(IsAscii(target) ? "" : target);
}

bool ShowsWebDav(std::string_view method, const origin::Response& response) {
  const bool is_webdav_method = method == "MKCOL" || method == "MOVE" || method == "COPY";
  return (is_webdav_method && response.status / 100 == 2) || response.headers.Has("DAV") ||
         (method == "PROPFIND" && response.status == 207);
}

void EditLocations(std::string_view method, std::string_view target, http::HeaderView request,
                   int status, const origin::Endpoint& origin, http::Headers& response) {
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const std::optional<std::string_view> location = response.Find(name);
    if (!location) continue;
    const Redirection from{method, target, request.Find("X-Forwarded-Proto").value_or(""),
                           name == "Location" ? status : 0};
    const std::optional<std::string> edited = LocationForClient(*location, from, origin);
    if (edited) response.Set(name, *edited);
  }
}

class ForwardedExchange final : public http::ExchangeWrapper {
 public:
  ForwardedExchange(Exchange& inner, const http::Request& request)
      : ExchangeWrapper(inner), request_(request) {}
  const http::Request& request() const override { return request_; }

 private:
  const http::Request& request_;
};

// For an ASCII target it allocates nothing until the origin is needed.
class WebContext : public cache::RequestContext {
 public:
  WebContext(http::Exchange& exchange, const cache::Upstream& upstream,
             std::string_view claimed_names)
      : RequestContext(exchange, upstream) {
    variant = claimed_names;
    if (IsAscii(key)) return;
    variant = variant_ = VariantOf(claimed_names, key);
    key = key_ = http::EncodeAsTarget(key);
  }

  origin::Request OriginRequest() const override {
    exchange().ExpectDelay();
    origin::Request outgoing = RequestContext::OriginRequest();
    // The cache may send copies of the request after this context has ended, and on other threads.
    if (!client_) client_ = std::make_shared<http::Exchange*>(&exchange());
    outgoing.on_interim = [weak = std::weak_ptr(client_), &loop = io::Loop::Current()](
                              int status, http::HeaderView fields) {
      const std::shared_ptr<http::Exchange*> client = loop.IsCurrent() ? weak.lock() : nullptr;
      if (!client) return;
      http::Headers relayed = http::EndToEndHeaders(fields);
      relayed.Remove("Content-Length");
      (*client)->SendInterim(status, relayed.ToBlock());
    };
    return outgoing;
  }

 private:
  std::string key_;
  std::string variant_;
  mutable std::shared_ptr<http::Exchange*> client_;
};

// For every method but GET and HEAD.
class OtherMethodContext final : public WebContext {
 public:
  OtherMethodContext(http::Exchange& exchange, const cache::Upstream& upstream,
                     const WriteScope& scope)
      : WebContext(exchange, upstream, {}), scope_(scope) {
    other_keys = scope.other_keys;
    // The cache invalidates by a write's Location, which it must see as the origin sent it.
    edits_response = true;
  }

  origin::Request OriginRequest() const override {
    origin::Request outgoing = WebContext::OriginRequest();
    if (scope_.destination) outgoing.headers.Set("Destination", scope_.destination->for_origin);
    return outgoing;
  }

  void EditResponse(int status, http::Headers& response) const override {
    const http::Request& request = exchange().request();
    EditLocations(request.method, request.target, headers(), status, upstream().origin.endpoint(),
                  response);
  }

 private:
  const WriteScope& scope_;
};

// Purges the members of collections once the origin may have changed them, and before the client
// hears of it. A prefix purge is too costly to spend on a write that the origin refuses.
class PurgingOrigin final : public origin::Origin {
 public:
  PurgingOrigin(const GatewayContext& shared, const cache::Upstream& upstream,
                std::span<const std::string> prefixes)
      : shared_(shared), upstream_(upstream), prefixes_(prefixes) {}

  const origin::Endpoint& endpoint() const override { return upstream_.origin.endpoint(); }

  io::Task<origin::SendResult> Send(const origin::Request& request) override {
    origin::SendResult response = co_await upstream_.origin.Send(request);
    const int status = response.ok() ? (*response)->status : 0;
    if (status / 100 != 2 && status < 500 && !response.answer_lost) co_return response;
    if (status == 501 || status == 503) co_return response;
    for (const std::string& prefix : prefixes_) {
      // The write has happened, and its client must hear of it even if a disk or a peer fails.
      const Status ignored = co_await shared_.cache.PurgePrefix(upstream_.id, prefix);
    }
    co_return response;
  }

 private:
  const GatewayContext& shared_;
  const cache::Upstream& upstream_;
  const std::span<const std::string> prefixes_;
};

}  // namespace

io::Task<origin::SendResult> Gateway::EditingOrigin::Send(const origin::Request& request) {
  origin::SendResult sent = co_await inner_.origin.Send(request);
  if (!sent.ok()) co_return sent;
  origin::Response& response = **sent;
  if (ShowsWebDav(request.method, response)) shared_.collections.NoteWebDav();
  if (!IsReadMethod(request.method)) co_return sent;
  EditLocations(request.method, request.target, request.headers, response.status, endpoint(),
                response.headers);
  shared_.scheme_variance.Mark(request.target, request.headers, response.status, response.headers);
  if (response.status == 304 && shared_.scheme_variance.has_both_schemes()) {
    co_await MarkConfirmation(request, response.headers);
  }
  co_return sent;
}

io::Task<> Gateway::EditingOrigin::MarkConfirmation(const origin::Request& request,
                                                    http::Headers& response) {
  // Only a trusted proxy's claims have come this far.
  ForwardedRequest sent;
  sent.Assign({.headers = request.headers}, {.is_trusted_proxy = true});
  const std::string variant = VariantOf(sent.claimed_names(), request.target);
  const cache::ObjectKey key(inner_.id, http::EncodeAsTarget(request.target));
  cache::LookupResult stored{key};
  const GetOptions peek{.range = {0, 0}, .count_hit = false};
  co_await shared_.cache.store().Lookup(variant, request.headers, peek, stored);
  if (stored.found) SchemeVariance::MarkConfirmation(request.target, stored, response);
}

io::Task<> Gateway::Handle(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  // Targets reach the origin as they came, so ".." could climb out of the prefix of --origin.
  if (has_prefix_ && http::HasParentSegment(request.path())) {
    co_await RespondWithText(exchange, 400, "the path has a \"..\" segment");
    co_return;
  }
  std::unique_ptr<ForwardedRequest> forwarded = Forward(exchange);
  ForwardedExchange edited(exchange, forwarded->request());
  if (IsReadMethod(request.method)) {
    shared_.collections.NoteRead(request.path());
    const WebContext context(edited, upstream_, forwarded->claimed_names());
    co_await cache_.Serve(context);
  } else {
    co_await ServeOtherMethod(edited, forwarded->claimed_names());
  }
  if (spare_requests_.size() < kMaxSpareRequests) spare_requests_.push_back(std::move(forwarded));
}

std::unique_ptr<ForwardedRequest> Gateway::Forward(http::Exchange& exchange) {
  if (spare_requests_.empty()) spare_requests_.push_back(std::make_unique<ForwardedRequest>());
  std::unique_ptr<ForwardedRequest> forwarded = std::move(spare_requests_.back());
  spare_requests_.pop_back();
  const http::IpAddress* address = exchange.client_address();
  forwarded->Assign(
      exchange.request(),
      {.address = address != nullptr ? address->text() : "unknown",
       .is_tls = exchange.is_tls(),
       .is_trusted_proxy = address != nullptr && shared_.trusted_proxies.Contains(*address)});
  return forwarded;
}

io::Task<> Gateway::ServeOtherMethod(http::Exchange& exchange, std::string_view claimed_names) {
  WriteScope scope = ScopeOfWrite(exchange.request(), origin_.endpoint());
  if (has_prefix_ && scope.destination && !scope.destination->is_within_origin) {
    co_await RespondWithText(exchange, 502, "the Destination is not on this server");
    co_return;
  }
  co_await AddCollections(exchange.request(), scope);
  PurgingOrigin purging(shared_, upstream_, scope.key_prefixes);
  const cache::Upstream upstream{purging, upstream_.id};
  OtherMethodContext context(exchange, upstream, scope);
  cache::UploadStep upload(cache::UploadStep::Kind::kWhole, context.key, upstream_.origin);
  // A kept upload answers only reads that have no variant.
  if (exchange.request().method == "PUT" && claimed_names.empty() && context.variant.empty()) {
    context.upload = &upload;
  }
  co_await cache_.Serve(context);
}

io::Task<> Gateway::AddCollections(const http::Request& request, WriteScope& scope) {
  if (request.method != "DELETE" && !scope.destination) co_return;
  PathFacts source = co_await FactsOf(request.path(), request.headers);
  if (request.method == "DELETE") {
    source.is_declared |= request.headers.HasToken("Depth", "infinity");
    if (shared_.collections.PurgesForDelete(source, io::Loop::Current().now())) {
      scope.AddCollection(request.path());
    }
    co_return;
  }
  if (request.method == "MOVE" && source.MayBeCollection()) scope.AddCollection(request.path());
  // A file may replace a collection, and a collection a file.
  const PathFacts destination = co_await FactsOf(scope.destination_path, request.headers);
  if (source.MayBeCollection() || destination.MayBeCollection()) {
    scope.AddCollection(scope.destination_path);
  }
}

io::Task<PathFacts> Gateway::FactsOf(std::string_view path, http::HeaderView request) {
  if (path.empty() || path.ends_with('/')) co_return PathFacts{.is_declared = true};
  const cache::ObjectKey key(upstream_.id, http::EncodeAsTarget(path));
  const cache::Inspection seen = co_await shared_.cache.store().Inspect(key, request);
  PathFacts facts{.has_members = shared_.collections.HasMembers(path)};
  if (seen.stored && seen.stored->fresh && seen.stored->status == 200) {
    facts.is_plain_object =
        IsTypeOfPlainObject(cache::FindField(seen.stored->headers, "Content-Type").value_or(""));
  }
  co_return facts;
}

}  // namespace varve::web
