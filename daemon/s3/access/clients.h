// Who may sign requests.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/s3/access/grants.h"
#include "daemon/s3/sigv4/signer.h"
#include "daemon/s3/sigv4/timestamp.h"
#include "engine/base/status.h"

namespace varve::s3 {

struct Client {
  std::string name;
  Credentials credentials;  // If they have a session token, requests must carry it.
  Grants grants;
  std::optional<Seconds> expiry;
};

using Clients = std::vector<Client>;

// Reads a keys file: an AWS credentials file whose sections also have `allow`. A failure gives
// the line and none of its text.
Result<Clients> ParseClientKeys(std::string_view text);
Result<Clients> LoadClientKeys(const std::string& path);

}  // namespace varve::s3
