#include "daemon/server/config.h"

#include <gflags/gflags.h>

#include "engine/policy_flags/policy_flags.h"

namespace varve::server {

Result<Config> ConfigFromFlags() {
  Config config;
  FlagReader flags;
  for (const auto read : {ReadOriginFlags, ReadStorageFlags, ReadListenerFlags, ReadCacheFlags,
                          ReadAdminFlags, ReadPeerFlags}) {
    read(flags, config);
    if (!flags.status().ok()) return flags.status();
  }
  if (config.http_address && config.https_address) config.frontend->ExpectBothSchemes();
  Result<index::PolicyOptions> policy =
      PolicyOptionsFromFlags(config.engine.cache_bytes, config.engine.ram_bytes);
  if (!policy.ok()) return policy.status();
  config.engine.policy = std::move(*policy);
  return config;
}

bool IsLeftAtDefault(const char* flag) {
  return gflags::GetCommandLineFlagInfoOrDie(flag).is_default;
}

}  // namespace varve::server
