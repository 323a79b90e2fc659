#include <gflags/gflags.h>

#include "daemon/server/config.h"
#include "engine/base/text_file.h"

DEFINE_string(peers, "",
              "HOST:PORT,... of the admin ports of the nodes that must hear of every write and "
              "purge. This node may be among them.");
DEFINE_string(peer_secret_file, "",
              "The secrets that peers share, one a line. The first signs, and any is accepted.");
DEFINE_string(peer_timeout, "2s", "How long a peer may take before writes go on without it.");
DEFINE_string(peer_queue_size, "16MiB",
              "Invalidations kept for each peer that is down. Past this it is told to purge the "
              "prefix that they share.");

namespace varve::server {

void ReadPeerFlags(FlagReader& flags, Config& config) {
  peers::Options& options = config.peers;
  options.peers = flags.Take("--peers", peers::ParsePeers(FLAGS_peers));
  options.timeout = flags.Timeout("--peer_timeout", FLAGS_peer_timeout);
  options.queue_bytes = flags.Size("--peer_queue_size", FLAGS_peer_queue_size, 64 * kKiB, 4 * kGiB);
  if (FLAGS_peer_secret_file.empty()) {
    return flags.Require("--peers", options.peers.empty(), "it needs --peer_secret_file");
  }
  const std::string text = flags.Take("--peer_secret_file", ReadTextFile(FLAGS_peer_secret_file));
  options.secrets = flags.Take("--peer_secret_file", peers::ParseSecrets(text));
}

}  // namespace varve::server
