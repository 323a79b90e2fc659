#include "tools/ctl/remote.h"

#include <fmt/core.h>

#include "daemon/admin/guard.h"
#include "daemon/http/exchange.h"
#include "daemon/s3/credentials/discovery.h"
#include "engine/base/text_file.h"

namespace varve::ctl {
namespace {

// The code in an S3 error, or one short line of plain text. A web page says nothing of use.
std::string_view CauseIn(std::string_view body) {
  constexpr std::string_view kCode = "<Code>";
  if (const size_t code = body.find(kCode); code != std::string_view::npos) {
    body.remove_prefix(code + kCode.size());
    return body.substr(0, body.find('<'));
  }
  body = Trim(body);
  return body.size() > 200 || body.find_first_of("<\n") != std::string_view::npos ? "" : body;
}

}  // namespace

Result<std::unique_ptr<Remote>> Remote::For(const Options& options, origin::Endpoint endpoint) {
  origin::ClientOptions client{.endpoint = std::move(endpoint), .stall_timeout = options.timeout};
  if (!options.ca_file.empty()) {
    const Result<std::string> certificates = ReadTextFile(options.ca_file);
    if (!certificates.ok()) return certificates.status().In("--ca_file");
    client.trusted_certificates = *certificates;
  }
  return std::unique_ptr<Remote>(new Remote(options, std::move(client)));
}

Result<std::unique_ptr<Remote>> Remote::ForAdmin(const Options& options) {
  const Result<std::string> token =
      options.token_file.empty() ? std::string() : admin::ReadToken(options.token_file);
  if (!token.ok()) return token.status().In("--token_file");
  auto remote = For(options, options.admin.value_or(origin::Endpoint{.host = "127.0.0.1:8081"}));
  if (remote.ok() && !token->empty()) (*remote)->headers_.Set("Authorization", "Bearer " + *token);
  return remote;
}

Result<std::unique_ptr<Remote>> Remote::ForClients(const Options& options) {
  return For(options, options.url.value_or(origin::Endpoint{.host = "127.0.0.1:8080"}));
}

Status Remote::SignRequests() {
  const Result<s3::Discovery> found = s3::Discover(
      {.profile = options_.profile, .region = options_.region}, s3::ProcessEnvironment);
  if (!found.ok() || !found->source) return found.status();
  const Result<s3::Lease> lease = found->source->fetch({});
  if (!lease.ok()) return lease.status().In(found->source->name);
  signer_.emplace(lease->credentials, found->region.empty() ? "us-east-1" : found->region);
  return {};
}

void Remote::Sign(origin::Request& request) {
  const origin::Endpoint& endpoint = client_.endpoint();
  const std::string target = endpoint.path_prefix + request.target;
  std::vector<s3::Signer::Header> given;
  for (const http::Header& field : headers_) given.push_back({field.name, field.value});
  const s3::Signer::Request plain{request.method, target, endpoint.host, given};
  for (const s3::Signer::Header& field : signer_->Sign(plain, SystemClock().Now())) {
    request.headers.Set(field.name, field.value);
  }
}

io::Task<Result<std::unique_ptr<origin::Response>>> Remote::Open(std::string method,
                                                                 std::string target) {
  origin::Request request{.method = std::move(method), .target = std::move(target)};
  request.headers = headers_;
  if (!request.headers.Has("User-Agent")) request.headers.Add("User-Agent", "varvectl");
  // A presigned URL brings its own signature.
  if (signer_ && request.target.find("Signature=") == std::string::npos) Sign(request);
  Result<std::unique_ptr<origin::Response>> response = co_await client_.Send(request);
  if (!response.ok()) co_return response.status().In(client_.endpoint().Url());
  const int status = (*response)->status;
  if (status == 200) co_return response;

  const Result<std::string> body = co_await http::ReadAll(**response, 64 * kKiB);
  std::string message = fmt::format("{} {}", status, http::ReasonPhrase(status));
  if (body.ok() && !CauseIn(*body).empty()) message.append(": ").append(CauseIn(*body));
  if (status == 401 && options_.command != "warm") message += "; see --token_file";
  co_return Status::IoError(std::move(message));
}

io::Task<Result<std::string>> Remote::Fetch(std::string method, std::string target) {
  const auto response = co_await Open(std::move(method), std::move(target));
  if (!response.ok()) co_return response.status();
  co_return co_await http::ReadAll(**response, 64 * kMiB);
}

}  // namespace varve::ctl
