#include <gflags/gflags.h>

#include <algorithm>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/origin/hedge/rules.h"
#include "daemon/server/config.h"

DEFINE_string(origin, "",
              "Required. The origin's http or https URL, with an optional path prefix.");
DEFINE_string(origin_type, "http", "http for a web server, or s3 for signatures and access rules.");
DEFINE_string(origin_ca_file, "",
              "PEM certificates to trust for an https origin, in place of the system's.");
DEFINE_string(origin_connect_timeout, "5s", "The longest wait for a connection to the origin.");
DEFINE_string(origin_timeout, "30s",
              "The longest wait for a response's head, or for the origin to move another byte.");
DEFINE_string(origin_connections, "16384",
              "The most connections to the origin, for all workers. Further requests wait.");
DEFINE_string(origin_retries, "3",
              "How often a request that is safe to repeat is sent again after a passing fault.");
DEFINE_string(
    hedge_budget, "5%",
    "The most reads that are sent a second time because their answer is late. 0 for none.");
DEFINE_string(
    trusted_proxies, "",
    "Addresses and networks, such as 10.0.0.0/8,::1, whose forwarding headers are believed.");

namespace varve::server {

void ReadOriginFlags(FlagReader& flags, Config& config) {
  origin::ClientOptions& client = config.origin;
  flags.Require("--origin", !FLAGS_origin.empty(), "a URL is required; see --help");
  client.endpoint = flags.Take("--origin", origin::ParseEndpoint(Trim(FLAGS_origin)));
  if (!FLAGS_origin_ca_file.empty()) {
    client.trusted_certificates =
        flags.Take("--origin_ca_file", http::ReadCertificates(FLAGS_origin_ca_file));
  }
  client.connect_timeout = flags.Timeout("--origin_connect_timeout", FLAGS_origin_connect_timeout);
  client.stall_timeout = flags.Timeout("--origin_timeout", FLAGS_origin_timeout);
  client.max_connections =
      flags.Count("--origin_connections", FLAGS_origin_connections, 1, 1'000'000);
  config.cache.origin_timeout = client.stall_timeout;
  config.http.pipeline_patience = std::min(config.http.pipeline_patience, client.stall_timeout / 3);
  config.retry.retries = flags.Count("--origin_retries", FLAGS_origin_retries, 0, 10);

  const std::string type = ToLower(Trim(FLAGS_origin_type));
  config.hedge = {
      .budget = flags.Take("--hedge_budget", origin::ParseHedgeBudget(FLAGS_hedge_budget)),
      .is_object_store = type == "s3",
      .is_credential = cache::IsCredentialHeader};
  config.origin_id = type + " " + client.endpoint.Url();
  if (type == "http") {
    config.frontend = NewHttpFrontend(
        flags.Take("--trusted_proxies", http::IpNetworks::Parse(FLAGS_trusted_proxies)));
    // A trusted proxy may claim either scheme.
    if (!Trim(FLAGS_trusted_proxies).empty()) config.frontend->ExpectBothSchemes();
  }
  flags.Require("--origin_type", type == "http" || type == "s3",
                Quote(FLAGS_origin_type) + " is not http or s3");
  flags.Require("--trusted_proxies", type == "http" || FLAGS_trusted_proxies.empty(),
                "it needs --origin_type=http");
  ReadS3Flags(flags, type == "s3", config);
}

}  // namespace varve::server
