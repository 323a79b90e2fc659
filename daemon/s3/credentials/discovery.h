// Finds the daemon's credentials and region where the AWS SDKs look for theirs.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/s3/credentials/source.h"
#include "engine/base/status.h"

namespace varve::s3 {

// The value of a variable; empty if it is not set.
using Environment = std::function<std::string(const char* name)>;
std::string ProcessEnvironment(const char* name);

struct CredentialOptions {
  std::string profile;  // If given, it is the only source.
  std::string region;   // If empty, from the environment or the profile.
  bool instance_metadata = false;
  std::string instance_metadata_endpoint;  // Empty for the usual one.
};

struct Discovery {
  std::optional<CredentialSource> source;  // Empty when nothing is set up.
  std::string region;
};

// Tries the environment's keys, its web identity, the profile, the container endpoint and, if
// allowed, instance metadata. Reads files, but contacts nobody. A source that is set up wrongly is
// a failure, never a reason to go on to the next.
Result<Discovery> Discover(const CredentialOptions& options, const Environment& environment);

// Whether a container's token may be sent there: HTTPS, loopback, or the ECS and EKS agents.
bool IsTrustedContainerUrl(std::string_view url);

}  // namespace varve::s3
