#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/admin/access_log.h"
#include "daemon/cache/options.h"
#include "daemon/http/server_options.h"
#include "daemon/http/transport/listener.h"
#include "daemon/http/transport/tls.h"
#include "daemon/origin/options.h"
#include "daemon/peers/options.h"
#include "daemon/server/frontend.h"
#include "daemon/systemd/sockets.h"
#include "engine/cli/flag_reader.h"
#include "engine/engine.h"

namespace varve::server {

using cli::FlagReader;

// All that the flags say, checked, with the files that they name already read.
struct Config {
  std::optional<http::Address> http_address;
  std::optional<http::Address> https_address;
  http::Address admin_address;
  systemd::PassedSockets passed;  // Where there are any, the addresses above are theirs.
  std::string admin_token;        // Empty for none.
  admin::AccessLogOptions access_log;
  std::unique_ptr<http::TlsContext> tls;  // Set when https_address is.
  http::ServerOptions http;
  size_t threads = 1;
  Duration shutdown_timeout{};
  // Logged once the daemon serves, so that a refusal or a check prints only what is at fault.
  std::vector<std::string> notices;

  origin::ClientOptions origin;
  origin::RetryOptions retry;
  origin::HedgeOptions hedge;
  std::string origin_id;  // Keeps apart what was stored for another origin.
  std::unique_ptr<Frontend> frontend;

  EngineOptions engine;
  cache::Options cache;
  peers::Options peers;
};

// Reads and checks the flags. Changes nothing on disk.
Result<Config> ConfigFromFlags();
// Whether `flag`, which must be defined, was not given.
bool IsLeftAtDefault(const char* flag);

// Each of these functions is in the file under flags/ that defines its flags.
void ReadOriginFlags(FlagReader& flags, Config& config);
// Makes the frontend if `is_s3`, and otherwise refuses flags that would be ignored.
void ReadS3Flags(FlagReader& flags, bool is_s3, Config& config);
void ReadStorageFlags(FlagReader& flags, Config& config);
void ReadListenerFlags(FlagReader& flags, Config& config);
void ReadPeerFlags(FlagReader& flags, Config& config);
void ReadCacheFlags(FlagReader& flags, Config& config);
void ReadAdminFlags(FlagReader& flags, Config& config);

}  // namespace varve::server
