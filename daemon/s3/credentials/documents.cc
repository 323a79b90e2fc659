// Reads the documents that credentials come in.
#include <algorithm>
#include <nlohmann/json.hpp>
#include <pugixml.hpp>

#include "daemon/s3/credentials/source.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

Result<Lease> MakeLease(Credentials credentials, std::string_view expiration) {
  if (Status checked = CheckCredentials(credentials); !checked.ok()) return checked;
  Lease lease{std::move(credentials), ParseIsoTime(expiration)};
  if (!lease.expiry && !expiration.empty()) {
    return Status::InvalidArgument("Expiration is not a time such as 2030-01-31T12:00:00Z");
  }
  return lease;
}

bool IsPrintableWord(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c > ' ' && c < 0x7f; });
}

}  // namespace

Status CheckCredentials(const Credentials& credentials) {
  const auto& [id, secret, token] = credentials;
  if (id.empty()) return Status::InvalidArgument("the access key id is missing");
  if (secret.empty()) return Status::InvalidArgument("the secret access key is missing");
  if (!IsPrintableWord(id) || id.find(',') != std::string::npos) {
    return Status::InvalidArgument("the access key id must be ASCII with no blank or comma");
  }
  if (!IsPrintableWord(token)) {
    return Status::InvalidArgument("the session token must be ASCII with no blank");
  }
  return {};
}

Result<Lease> ParseCredentialsJson(std::string_view text) {
  const auto document = nlohmann::json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (!document.is_object()) return Status::InvalidArgument("the answer is not a JSON object");
  if (const auto version = document.find("Version"); version != document.end() && *version != 1) {
    return Status::InvalidArgument("Version is not 1");
  }
  for (const char* name :
       {"AccessKeyId", "SecretAccessKey", "SessionToken", "Token", "Expiration"}) {
    if (const auto found = document.find(name); found != document.end() && found->is_structured()) {
      return Status::InvalidArgument(std::string(name) + " is not a string");
    }
  }
  const auto field = [&](const char* name) -> std::string {
    const auto found = document.find(name);
    if (found == document.end() || found->is_null()) return {};
    return found->is_string() ? found->get<std::string>() : found->dump();
  };
  const std::string token = field(document.contains("SessionToken") ? "SessionToken" : "Token");
  return MakeLease({field("AccessKeyId"), field("SecretAccessKey"), token}, field("Expiration"));
}

Result<Lease> ParseCredentialsXml(std::string_view text) {
  pugi::xml_document document;
  if (!document.load_buffer(text.data(), text.size())) {
    return Status::InvalidArgument("the answer is not XML");
  }
  const pugi::xml_node node =
      document.document_element().child("AssumeRoleWithWebIdentityResult").child("Credentials");
  const auto field = [&](const char* name) { return std::string(Trim(node.child_value(name))); };
  return MakeLease({field("AccessKeyId"), field("SecretAccessKey"), field("SessionToken")},
                   field("Expiration"));
}

}  // namespace varve::s3
