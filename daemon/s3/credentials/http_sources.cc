// The sources that are asked over HTTP.
#include <curl/curl.h>

#include <memory>
#include <vector>

#include "daemon/s3/credentials/source.h"
#include "daemon/s3/sigv4/uri.h"
#include "engine/base/text.h"
#include "engine/base/text_file.h"
#include "engine/base/units.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxAnswerBytes = 64 * kKiB;

struct Question {
  const char* method = "GET";
  std::string url;
  std::vector<std::string> headers;
  std::string form;
  std::string ca_file;
  bool may_use_proxy = false;  // Never for a service on this host or link.
};

size_t KeepAnswer(char* bytes, size_t /*one*/, size_t size, void* answer) {
  auto& text = *static_cast<std::string*>(answer);
  return text.append(bytes, size).size() <= kMaxAnswerBytes ? size : 0;
}

int AbortIfStopped(void* stop, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
  return static_cast<const std::stop_token*>(stop)->stop_requested() ? 1 : 0;
}

// Of an error document only the code is repeated: its message may quote the token that was sent.
Status RefusalOf(long status, std::string_view answer) {
  std::string cause = "it answered " + std::to_string(status);
  if (const size_t tag = answer.find("<Code>"); tag != std::string_view::npos) {
    const std::string_view rest = answer.substr(tag + 6, 64);
    cause += " " + Quote(rest.substr(0, rest.find('<')));
  }
  return Status::Unavailable(cause);
}

Result<std::string> Ask(const Question& question, const std::stop_token& stop) {
  std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(nullptr, curl_slist_free_all);
  for (const std::string& header : question.headers) {
    if (header.find_first_of("\r\n") != std::string::npos) {
      return Status::InvalidArgument("the token has more than one line");
    }
    headers.reset(curl_slist_append(headers.release(), header.c_str()));
  }
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> owner(curl_easy_init(),
                                                                  curl_easy_cleanup);
  CURL* curl = owner.get();
  if (curl == nullptr) return Status::Unavailable("libcurl could not start");
  std::string answer;
  curl_easy_setopt(curl, CURLOPT_URL, question.url.c_str());
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, question.method);
  if (question.method != std::string_view("GET")) {
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, question.form.c_str());
  }
  if (!question.may_use_proxy) curl_easy_setopt(curl, CURLOPT_PROXY, "");
  if (!question.ca_file.empty()) curl_easy_setopt(curl, CURLOPT_CAINFO, question.ca_file.c_str());
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 5L);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, 20L);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, KeepAnswer);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, AbortIfStopped);
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &stop);

  const CURLcode outcome = curl_easy_perform(curl);
  if (outcome != CURLE_OK) return Status::Unavailable(curl_easy_strerror(outcome));
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  if (status != 200) return RefusalOf(status, answer);
  return answer;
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
  if (!token->empty()) question.headers.push_back("Authorization: " + std::string(Trim(*token)));
  return AskForJson(question, stop);
}

Result<Lease> AskInstanceMetadata(const std::string& url, const std::stop_token& stop) {
  const Result<std::string> token = Ask({.method = "PUT",
                                         .url = url + "/latest/api/token",
                                         .headers = {"X-aws-ec2-metadata-token-ttl-seconds: 300"}},
                                        stop);
  if (!token.ok()) return token.status().In("asking for a token");
  Question question{.url = url + "/latest/meta-data/iam/security-credentials/",
                    .headers = {"X-aws-ec2-metadata-token: " + std::string(Trim(*token))}};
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
