#include <string>

#include "daemon/s3/credentials/ini.h"
#include "daemon/s3/credentials/source.h"
#include "engine/base/text_file.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

// The seeds have it wherever a secret stands.
constexpr std::string_view kSeedSecret = "s3cr3t";

void CheckKeepsSecret(const Status& failure) {
  VARVE_CHECK(!failure.message().empty());
  VARVE_CHECK(failure.message().find(kSeedSecret) == std::string_view::npos);
}

void CheckLease(const Result<s3::Lease>& lease) {
  if (!lease.ok()) return CheckKeepsSecret(lease.status());
  const s3::Credentials& credentials = lease->credentials;
  VARVE_CHECK(!credentials.access_key_id.empty() && !credentials.secret_access_key.empty());
  // These two go into headers.
  for (const char c : credentials.access_key_id + credentials.session_token) {
    VARVE_CHECK(c > ' ' && c < 0x7f);
  }
  if (lease->expiry) s3::FormatIsoTime(*lease->expiry);
}

}  // namespace

void CredentialsJson(std::string_view input) { CheckLease(s3::ParseCredentialsJson(input)); }

void CredentialsXml(std::string_view input) { CheckLease(s3::ParseCredentialsXml(input)); }

void CredentialsIni(std::string_view input) {
  const Result<std::string> text = DecodeText(input);
  if (!text.ok()) return CheckKeepsSecret(text.status());
  const auto sections = s3::ParseIni(*text);
  if (!sections.ok()) return CheckKeepsSecret(sections.status());
  int line = 0;
  for (const s3::IniSection& section : *sections) {
    VARVE_CHECK(!section.name.empty() && section.line > line);
    line = section.line;
    for (const s3::IniSetting& setting : section.settings) {
      VARVE_CHECK(!setting.name.empty() && setting.line > line);
      line = setting.line;
      VARVE_CHECK(s3::Unquoted(setting.value).size() + 2 >= setting.value.size());
    }
  }
}

}  // namespace varve::fuzz
