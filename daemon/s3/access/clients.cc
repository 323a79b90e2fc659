#include "daemon/s3/access/clients.h"

#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include "daemon/s3/credentials/ini.h"
#include "daemon/s3/credentials/source.h"
#include "engine/base/text_file.h"

namespace varve::s3 {
namespace {

bool HasUtf8Shape(std::string_view text) {
  int owed = 0;
  for (const char c : text) {
    const int ones = std::countl_one(static_cast<unsigned char>(c));
    if ((ones == 1) != (owed > 0) || ones > 4) return false;
    owed = ones == 1 ? owed - 1 : std::max(ones - 1, 0);
  }
  return owed == 0;
}

Status ApplySetting(const IniSetting& setting, Client& client) {
  const std::string_view value = Unquoted(setting.value);
  // A prefix or a secret in a legacy code page would never match, and nothing would say why.
  if (!HasUtf8Shape(value)) return Status::InvalidArgument("save the file as UTF-8");
  if (setting.name == "allow") {
    const Result<Grants> grants = ParseGrants(value);
    if (!grants.ok()) return grants.status();
    client.grants.list.insert(client.grants.list.end(), grants->list.begin(), grants->list.end());
    return {};
  }
  // These are common in a file that was copied from a client, and mean nothing here.
  if (setting.name == "region" || setting.name == "output") return {};

  Credentials& credentials = client.credentials;
  std::string* field = setting.name == "aws_access_key_id"       ? &credentials.access_key_id
                       : setting.name == "aws_secret_access_key" ? &credentials.secret_access_key
                       : setting.name == "aws_session_token"     ? &credentials.session_token
                                                                 : nullptr;
  if (field == nullptr) {
    return Status::InvalidArgument(
        "expected aws_access_key_id, aws_secret_access_key, aws_session_token or allow");
  }
  if (!field->empty()) return Status::InvalidArgument(setting.name + " is given twice");
  if (value.empty() || value.find('\n') != std::string_view::npos) {
    return Status::InvalidArgument(setting.name + " needs a value on the same line");
  }
  *field = value;
  return {};
}

Result<Client> ReadClient(const IniSection& section) {
  Client client{.name = section.name};
  for (const IniSetting& setting : section.settings) {
    const Status applied = ApplySetting(setting, client);
    if (!applied.ok()) return FaultAtLine(setting.line, applied.message());
  }
  const Status checked = CheckCredentials(client.credentials);
  if (!checked.ok()) return FaultAtLine(section.line, checked.message());
  return client;
}

}  // namespace

Result<Clients> ParseClientKeys(std::string_view text) {
  const Result<std::vector<IniSection>> sections = ParseIni(text);
  if (!sections.ok()) return sections.status();
  if (sections->empty()) return FaultAtLine(1, "the file names no client");
  Clients clients;
  std::set<std::string> names;
  std::map<std::string, int> line_of_id;
  for (const IniSection& section : *sections) {
    if (!names.insert(section.name).second) return FaultAtLine(section.line, "the name is taken");
    Result<Client> client = ReadClient(section);
    if (!client.ok()) return client.status();
    const auto [first, is_new] =
        line_of_id.emplace(client->credentials.access_key_id, section.line);
    if (!is_new) {
      return FaultAtLine(section.line, "the client at line " + std::to_string(first->second) +
                                           " has the same aws_access_key_id");
    }
    clients.push_back(std::move(*client));
  }
  return clients;
}

Result<Clients> LoadClientKeys(const std::string& path) {
  const Result<std::string> text = ReadTextFile(path);
  if (!text.ok()) return text.status();
  Result<Clients> clients = ParseClientKeys(*text);
  if (!clients.ok()) return clients.status().In(path);
  return clients;
}

}  // namespace varve::s3
