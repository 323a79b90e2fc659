// Where the daemon's own credentials come from.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>

#include "daemon/s3/sigv4/signer.h"
#include "daemon/s3/sigv4/timestamp.h"
#include "engine/base/status.h"

namespace varve::s3 {

struct Lease {
  Credentials credentials;
  std::optional<Seconds> expiry;

  bool operator==(const Lease&) const = default;
};

struct CredentialSource {
  std::string name;  // For the log.
  // Blocks, and gives up soon after a stop is requested. No failure holds a secret.
  std::function<Result<Lease>(const std::stop_token&)> fetch;
  // How often to ask again for credentials that state no expiry.
  std::chrono::seconds recheck = std::chrono::minutes(15);
};

// Runs `command` with /bin/sh and reads the JSON that it prints.
CredentialSource ProcessSource(std::string command);

struct WebIdentity {
  std::string sts_url;
  std::string role_arn;
  std::string session_name;
  std::string token_file;  // Read anew for every fetch.
  std::string ca_file;     // Empty for the system's.
};
CredentialSource WebIdentitySource(WebIdentity identity);

struct ContainerEndpoint {
  std::string url;
  std::string token;
  std::string token_file;  // Read anew for every fetch, in place of `token`.
};
CredentialSource ContainerSource(ContainerEndpoint endpoint);

// Asks the instance metadata service, with IMDSv2. `url` has no path.
CredentialSource InstanceMetadataSource(std::string url);

// Reads the JSON of a credential process, a container endpoint or the metadata service.
Result<Lease> ParseCredentialsJson(std::string_view text);
// Reads the answer of STS to AssumeRoleWithWebIdentity.
Result<Lease> ParseCredentialsXml(std::string_view text);

// Checks that the credentials are complete and fit into a header.
Status CheckCredentials(const Credentials& credentials);

}  // namespace varve::s3
