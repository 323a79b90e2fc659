// The sources that are asked over HTTP.
#include <future>
#include <vector>

#include "daemon/http/transport/tls.h"
#include "daemon/origin/client.h"
#include "daemon/s3/credentials/source.h"
#include "daemon/s3/sigv4/uri.h"
#include "engine/base/text.h"
#include "engine/base/text_file.h"
#include "engine/base/units.h"
#include "engine/io/timer.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxAnswerBytes = 64 * kKiB;
constexpr Duration kAnswerTimeout = std::chrono::seconds(20);

struct Question {
  const char* method = "GET";
  std::string url;
  std::vector<std::pair<std::string, std::string>> headers;
  std::string form;
  std::string ca_file;
  bool may_use_proxy = false;  // Never for a service on this host or link.
};

// Only an error document's code is repeated, since its message may quote the token that was sent.
Status RefusalOf(int status, std::string_view answer) {
  std::string cause = "it answered " + std::to_string(status);
  std::string_view code;
  if (const size_t tag = answer.find("<Code>"); tag != std::string_view::npos) {
    const std::string_view rest = answer.substr(tag + 6, 64);
    code = rest.substr(0, rest.find('<'));
    cause += " " + Quote(code);
  }
  // STS answers 400 also when it is busy or cannot reach the identity provider.
  const bool is_final = (status == 400 || status == 401 || status == 403) && code != "Throttling" &&
                        code != "IDPCommunicationError";
  return is_final ? Status::Denied(cause) : Status::Unavailable(cause);
}

io::Task<Result<std::string>> ReadAnswer(origin::Client& client, const origin::Request& request) {
  const origin::SendResult response = co_await client.Send(request);
  if (!response.ok()) co_return response.status();
  Result<std::string> answer = co_await http::ReadAll(**response, kMaxAnswerBytes);
  if (answer.ok() && (*response)->status != 200) co_return RefusalOf((*response)->status, *answer);
  co_return answer;
}

// Runs a loop of its own until the answer has come, so the thread must have none.
Result<std::string> SendOnNewLoop(const origin::ClientOptions& options,
                                  const origin::Request& request, const std::stop_token& stop) {
  const Result<std::unique_ptr<io::Loop>> created = io::Loop::Create();
  if (!created.ok()) return created.status();
  io::Loop& loop = **created;
  origin::Stats stats;
  origin::Client client(options, stats);
  const std::stop_callback on_stop(stop, [&] { loop.Post([&client] { client.Stop(); }); });
  io::Timer deadline([&client] { client.Stop(); });
  deadline.SetAfter(kAnswerTimeout);
  Result<std::string> answer = loop.RunUntilDone(ReadAnswer(client, request));
  if (!deadline.is_set()) answer = Status::TimedOut("no answer within 20 seconds");
  loop.RunUntilDone(client.Close());
  return answer;
}

Result<std::string> Ask(const Question& question, const std::stop_token& stop) {
  const std::string& url = question.url;
  const size_t path = std::min(url.find_first_of("/?", url.find("//") + 2), url.size());
  const Result<origin::Endpoint> endpoint = origin::ParseEndpoint(url.substr(0, path));
  if (!endpoint.ok()) return endpoint.status();
  Result<std::string> certificates = std::string();
  if (endpoint->tls && !question.ca_file.empty()) {
    certificates = http::ReadCertificates(question.ca_file);
  }
  if (!certificates.ok()) return certificates.status();
  const origin::ClientOptions options{.endpoint = *endpoint,
                                      .trusted_certificates = *certificates,
                                      .reports_failures = false,
                                      .uses_proxy = question.may_use_proxy};
  http::StringBody form(question.form);
  origin::Request request{.method = question.method,
                          .target = (url[path] == '/' ? "" : "/") + url.substr(path),
                          .body = question.form.empty() ? nullptr : &form,
                          .body_bytes = question.form.size()};
  request.headers.Add("User-Agent", "varve/" VARVE_VERSION);
  for (const auto& [name, value] : question.headers) {
    if (value.find_first_of("\r\n") != std::string::npos) {
      return Status::InvalidArgument("the token has more than one line");
    }
    request.headers.Add(name, value);
  }
  return std::async(std::launch::async, SendOnNewLoop, options, request, stop).get();
}

Result<Lease> AskForJson(const Question& question, const std::stop_token& stop) {
  const Result<std::string> answer = Ask(question, stop);
  if (!answer.ok()) return answer.status();
  return ParseCredentialsJson(*answer);
}

Result<Lease> AssumeRole(const WebIdentity& identity, const std::stop_token& stop) {
  const Result<std::string> token = ReadTextFile(identity.token_file, kMaxAnswerBytes);
  if (!token.ok()) return token.status();
  Question question{.method = "POST",
                    .url = identity.sts_url,
                    .headers = {{"Content-Type", "application/x-www-form-urlencoded"}},
                    .form = "Action=AssumeRoleWithWebIdentity&Version=2011-06-15",
                    .ca_file = identity.ca_file,
                    .may_use_proxy = true};
  AppendEncoded(question.form += "&RoleArn=", identity.role_arn);
  AppendEncoded(question.form += "&RoleSessionName=", identity.session_name);
  AppendEncoded(question.form += "&WebIdentityToken=", Trim(*token));
  const Result<std::string> answer = Ask(question, stop);
  if (!answer.ok()) return answer.status();
  return ParseCredentialsXml(*answer);
}

Result<Lease> AskContainer(const ContainerEndpoint& endpoint, const std::stop_token& stop) {
  Result<std::string> token = endpoint.token;
  if (!endpoint.token_file.empty()) token = ReadTextFile(endpoint.token_file, kMaxAnswerBytes);
  if (!token.ok()) return token.status();
  Question question{.url = endpoint.url};
  if (!token->empty()) question.headers.emplace_back("Authorization", Trim(*token));
  return AskForJson(question, stop);
}

Result<Lease> AskInstanceMetadata(const std::string& url, const std::stop_token& stop) {
  const Result<std::string> token =
      Ask({.method = "PUT",
           .url = url + "/latest/api/token",
           .headers = {{"X-aws-ec2-metadata-token-ttl-seconds", "300"}}},
          stop);
  if (!token.ok()) return token.status().In("asking for a token");
  Question question{.url = url + "/latest/meta-data/iam/security-credentials/",
                    .headers = {{"X-aws-ec2-metadata-token", std::string(Trim(*token))}}};
  const Result<std::string> roles = Ask(question, stop);
  if (!roles.ok()) return roles.status().In("asking for the role");
  question.url += Trim(Split(*roles, '\n').front());
  return AskForJson(question, stop);
}

}  // namespace

CredentialSource WebIdentitySource(WebIdentity identity) {
  return {"web identity", std::bind_front(AssumeRole, std::move(identity))};
}

CredentialSource ContainerSource(ContainerEndpoint endpoint) {
  return {"the container endpoint", std::bind_front(AskContainer, std::move(endpoint))};
}

CredentialSource InstanceMetadataSource(std::string url) {
  return {"instance metadata", std::bind_front(AskInstanceMetadata, std::move(url))};
}

}  // namespace varve::s3
