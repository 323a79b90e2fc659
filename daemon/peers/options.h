#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/origin/endpoint.h"
#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::peers {

struct Options {
  std::vector<origin::Endpoint> peers;  // The peers' admin ports, perhaps with this node's.
  std::vector<std::string> secrets;     // The first signs, and any is accepted.
  Duration timeout = std::chrono::seconds(2);
  uint64_t queue_bytes = 16 * kMiB;  // For each peer.

  // How long a node waits at its start for what it has missed.
  Duration catch_up_timeout() const { return 5 * timeout; }
  // How long a hold lasts when the node that is writing stops renewing it.
  Duration lease() const { return 15 * timeout; }
};

// Reads "HOST:PORT,HOST:PORT". Each may begin with "http://".
Result<std::vector<origin::Endpoint>> ParsePeers(std::string_view text);

// One secret a line, apart from blank lines and "#" comments. The failure repeats none of them.
Result<std::vector<std::string>> ParseSecrets(std::string_view text);

}  // namespace varve::peers
