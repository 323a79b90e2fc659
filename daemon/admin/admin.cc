#include "daemon/admin/admin.h"

#include <fmt/core.h>

#include <array>

#include "daemon/http/percent.h"

namespace varve::admin {
namespace {

constexpr std::string_view kCacheStatus = "varve; detail=admin";

// A browser states the page's origin on every POST, whatever the page does.
bool IsFromBrowser(const http::Request& request) {
  return request.headers.Has("Origin") || request.headers.Has("Sec-Fetch-Site");
}

io::Task<bool> RespondWithJson(http::Exchange& exchange, std::string json) {
  static constexpr std::array<std::string_view, 1> kBlocks = {
      "Content-Type: application/json\r\nCache-Control: no-store\r\n"};
  const http::ResponseHead head{.blocks = kBlocks, .cache_status = kCacheStatus, .add_date = true};
  co_return co_await exchange.Respond(head, json);
}

}  // namespace

io::Task<> Handler::Handle(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  const std::string_view path = request.path();
  Answer answer;
  if (path == "/purge") {
    answer = co_await Purge(request);
  } else if (path != "/healthz" && path != "/readyz" && path != "/stats") {
    answer = {404, "the routes are /healthz, /readyz, /stats and /purge"};
  } else if (request.method != "GET" && request.method != "HEAD") {
    answer = {405, "use GET", "Allow: GET, HEAD\r\n"};
  } else if (path == "/stats") {
    co_await RespondWithJson(exchange, FormatJson(backend_.Stats()));
    co_return;
  } else if (path == "/readyz" && !backend_.IsReady()) {
    answer = {503, "shutting down"};
  } else {
    answer = {200, "ok"};
  }
  co_await RespondWithText(exchange, answer.status, answer.text, kCacheStatus, answer.headers);
}

io::Task<Handler::Answer> Handler::Purge(const http::Request& request) {
  if (request.method != "POST") co_return Answer{405, "use POST", "Allow: POST\r\n"};
  if (!on_loopback_) co_return Answer{403, "purges need --admin_listen on a loopback address"};
  if (IsFromBrowser(request)) co_return Answer{403, "purges are not taken from a web page"};

  constexpr std::string_view kParameter = "path=";
  const std::string_view query = request.query();
  if (!query.starts_with(kParameter) || query.find('&') != std::string_view::npos) {
    co_return Answer{400, "give one parameter: /purge?path=/PATH, with any & written as %26"};
  }
  const std::string typed(query.substr(kParameter.size()));
  const std::string decoded = http::PercentDecode(typed);
  if (!decoded.starts_with('/')) co_return Answer{400, "the path must start with /"};

  Status purged = co_await backend_.Purge(decoded);
  // A path pasted from a URL has not been encoded again. One purge too many costs a miss; one too
  // few leaves stale bytes.
  if (purged.ok() && typed.starts_with('/') && typed != http::EncodeAsTarget(decoded)) {
    purged = co_await backend_.Purge(typed);
  }
  if (purged.ok()) co_return Answer{200, "purged"};
  const int status = purged.code() == Status::Code::kInvalidArgument ? 400 : 503;
  co_return Answer{status, std::string(purged.message())};
}

std::string FormatJson(const std::vector<StatGroup>& groups) {
  std::string json = "{";
  for (const StatGroup& group : groups) {
    json += fmt::format("{}\n  \"{}\": {{", json.ends_with('{') ? "" : ",", group.name);
    for (const Stat& stat : group.stats) {
      json +=
          fmt::format("{}\n    \"{}\": {}", json.ends_with('{') ? "" : ",", stat.name, stat.value);
    }
    json += "\n  }";
  }
  return json + "\n}\n";
}

}  // namespace varve::admin
