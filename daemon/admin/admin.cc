#include "daemon/admin/admin.h"

#include <array>

#include "daemon/admin/formats.h"
#include "daemon/http/percent.h"

namespace varve::admin {
namespace {

constexpr std::string_view kText = "text/plain; charset=utf-8";
constexpr std::string_view kJson = "application/json";
constexpr std::string_view kCommonHeaders =
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Content-Security-Policy: default-src 'self'; img-src data:; form-action 'none'; "
    "frame-ancestors 'none'\r\n";

constexpr std::string_view kPageHtml =
#include "page/index.html.inc"
    ;
constexpr std::string_view kPageStyle =
#include "page/status.css.inc"
    ;
constexpr std::string_view kPageScript =
#include "page/status.js.inc"
    ;

// The paths that a query of just "NAME=/PATH" may mean. One that is pasted from a URL has not been
// encoded again, and so has a second reading.
Result<std::vector<std::string>> ReadingsOf(std::string_view query, std::string_view name) {
  const std::string start = std::string(name) + "=";
  if (!query.starts_with(start) || query.find('&') != std::string_view::npos) {
    return Status::InvalidArgument("give one parameter, such as path=/PATH, with any & as %26");
  }
  const std::string_view typed = query.substr(start.size());
  std::vector<std::string> readings = {http::PercentDecode(typed)};
  if (!readings[0].starts_with('/')) {
    return Status::InvalidArgument("the " + std::string(name) + " must start with /");
  }
  if (typed.starts_with('/') && typed != http::EncodeAsTarget(readings[0])) {
    readings.emplace_back(typed);
  }
  return readings;
}

}  // namespace

Handler::Answer Handler::Answer::Line(int status, std::string_view text, std::string_view headers) {
  return {status, kText, std::string(text) + "\n", headers};
}

Handler::Answer Handler::Answer::Failure(const Status& failure) {
  return Line(failure.code() == Status::Code::kInvalidArgument ? 400 : 503, failure.message());
}

Handler::Handler(Backend& backend, std::string token)
    : backend_(backend), token_(std::move(token)) {
  Sample();
}

void Handler::Sample() {
  const Duration uptime = io::Loop::Current().now() - started_at_;
  history_.Add(uptime / std::chrono::milliseconds(1), backend_.Stats());
  sampler_.SetAfter(std::chrono::seconds(1));
}

const Handler::Route* Handler::FindRoute(std::string_view path) {
  static constexpr auto kRoutes = std::to_array<Route>({
      {"/", Access::kPublic, &Handler::GetPage},
      {"/status.css", Access::kPublic, &Handler::GetPage},
      {"/status.js", Access::kPublic, &Handler::GetPage},
      {"/healthz", Access::kPublic, &Handler::GetHealth},
      {"/readyz", Access::kPublic, &Handler::GetReadiness},
      {"/stats", Access::kRead, &Handler::GetStats},
      {"/metrics", Access::kRead, &Handler::GetMetrics},
      {"/history", Access::kRead, &Handler::GetHistory},
      {"/inspect", Access::kRead, &Handler::Inspect},
      {"/purge", Access::kChange, &Handler::Purge},
  });
  for (const Route& route : kRoutes) {
    if (route.path == path) return &route;
  }
  return nullptr;
}

io::Task<> Handler::Handle(http::Exchange& exchange) {
  const Answer answer = co_await Dispatch(exchange);
  std::string type;
  http::AppendHeader(type, "Content-Type", answer.type);
  const std::array<std::string_view, 3> blocks = {type, kCommonHeaders, answer.headers};
  const http::ResponseHead head{answer.status, blocks,
                                http::CacheStatus{.detail = http::CacheStatus::Detail::kAdmin},
                                /*add_date=*/true};
  co_await exchange.Respond(head, answer.body);
}

io::Task<Handler::Answer> Handler::Dispatch(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  const Route* route = FindRoute(request.path());
  if (route == nullptr) {
    co_return Answer::Line(404, "try /, /healthz, /readyz, /stats, /metrics, /inspect or /purge");
  }
  if (route->access == Access::kChange) {
    if (request.method != "POST") co_return Answer::Line(405, "use POST", "Allow: POST\r\n");
  } else if (request.method != "GET" && request.method != "HEAD") {
    co_return Answer::Line(405, "use GET", "Allow: GET, HEAD\r\n");
  }
  if (const std::optional<Denial> denial = CheckAccess(route->access, request.headers, token_)) {
    co_return Answer::Line(denial->status, denial->reason,
                           denial->status == 401 ? "WWW-Authenticate: Bearer\r\n" : "");
  }
  co_return co_await (this->*route->answer)(exchange);
}

io::Task<Handler::Answer> Handler::GetPage(http::Exchange& exchange) {
  const std::string_view path = exchange.request().path();
  if (path.ends_with(".css")) co_return Answer{200, "text/css", std::string(kPageStyle)};
  if (path.ends_with(".js")) {
    co_return Answer{200, "text/javascript; charset=utf-8", std::string(kPageScript)};
  }
  co_return Answer{200, "text/html; charset=utf-8", std::string(kPageHtml)};
}

io::Task<Handler::Answer> Handler::GetHealth(http::Exchange& /*exchange*/) {
  co_return Answer::Line(200, "ok");
}

io::Task<Handler::Answer> Handler::GetReadiness(http::Exchange& /*exchange*/) {
  const Status ready = backend_.Readiness();
  co_return ready.ok() ? Answer::Line(200, "ok") : Answer::Line(503, ready.message());
}

io::Task<Handler::Answer> Handler::GetStats(http::Exchange& /*exchange*/) {
  co_return Answer{200, kJson, FormatJson(backend_.Stats())};
}

io::Task<Handler::Answer> Handler::GetMetrics(http::Exchange& /*exchange*/) {
  co_return Answer{200, "text/plain; version=0.0.4; charset=utf-8",
                   FormatMetrics(backend_.Stats(), backend_.Latencies())};
}

io::Task<Handler::Answer> Handler::GetHistory(http::Exchange& exchange) {
  constexpr std::string_view kFrom = "from_ms=";
  const std::string_view query = exchange.request().query();
  std::optional<uint64_t> from_ms;
  if (query.empty()) from_ms = 0;
  if (query.starts_with(kFrom)) from_ms = ParseUnsigned(query.substr(kFrom.size()));
  if (!from_ms) co_return Answer::Line(400, "give no parameter, or from_ms=NUMBER");
  co_return Answer{200, kJson, history_.FormatJson(*from_ms)};
}

io::Task<Handler::Answer> Handler::Inspect(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  const Result<std::vector<std::string>> paths = ReadingsOf(request.query(), "path");
  if (!paths.ok()) co_return Answer::Failure(paths.status());
  Answer answer{200, kJson};
  for (const std::string& path : *paths) {
    const Result<cache::Inspection> seen = co_await backend_.Inspect(path, request.headers);
    if (!seen.ok()) co_return Answer::Failure(seen.status());
    if (answer.body.empty() || seen->stored) answer.body = FormatJson(*seen);
    if (seen->stored) break;
  }
  co_return answer;
}

io::Task<Handler::Answer> Handler::Purge(http::Exchange& exchange) {
  const std::string_view query = exchange.request().query();
  const Scope scope = query.starts_with("prefix=") ? Scope::kPrefix : Scope::kPath;
  const Result<std::vector<std::string>> paths =
      ReadingsOf(query, scope == Scope::kPrefix ? "prefix" : "path");
  if (!paths.ok()) co_return Answer::Failure(paths.status());
  // One purge too many costs a miss; one too few leaves stale bytes.
  Status failure;
  for (const std::string& path : *paths) {
    const Status purged = co_await backend_.Purge(scope, path);
    if (failure.ok()) failure = purged;
  }
  co_return failure.ok() ? Answer::Line(200, "purged") : Answer::Failure(failure);
}

}  // namespace varve::admin
