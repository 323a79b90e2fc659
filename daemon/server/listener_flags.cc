#include <gflags/gflags.h>

#include "daemon/server/config.h"
#include "daemon/server/host.h"

DEFINE_string(listen, "127.0.0.1:8080",
              "ADDRESS:PORT for clients. It speaks HTTPS with --tls_cert, unless --tls_listen is "
              "given. Port 0 picks a free one.");
DEFINE_string(admin_listen, "127.0.0.1:8081",
              "ADDRESS:PORT for the status page, /metrics, health checks and varvectl.");
DEFINE_string(tls_cert, "", "The PEM certificate and chain for HTTPS. SIGHUP reads it again.");
DEFINE_string(tls_key, "", "The PEM private key for HTTPS. SIGHUP reads it again.");
DEFINE_string(tls_listen, "", "ADDRESS:PORT for HTTPS, while --listen stays plain HTTP.");
DEFINE_string(threads, "0", "Workers; 0 for one on each usable core.");
DEFINE_string(max_connections, "50000", "The most client connections; any more get a 503.");
DEFINE_string(max_header_size, "64KiB", "The largest request line and headers together.");
DEFINE_string(idle_timeout, "75s", "How long a connection is kept between requests.");
DEFINE_string(header_timeout, "60s", "The longest wait for the whole head of a request.");
DEFINE_string(body_timeout, "60s", "The longest wait for another byte of a request's body.");
DEFINE_string(send_timeout, "60s", "The longest wait for a client to take another byte.");
DEFINE_string(shutdown_timeout, "30s", "How long requests under way may go on after SIGTERM.");

namespace varve::server {
namespace {

void ReadTlsFlags(FlagReader& flags, Config& config) {
  if (FLAGS_tls_cert.empty() && FLAGS_tls_key.empty() && FLAGS_tls_listen.empty()) return;
  flags.Require("--tls_cert", !FLAGS_tls_cert.empty(), "HTTPS needs a certificate file");
  flags.Require("--tls_key", !FLAGS_tls_key.empty(), "HTTPS needs a key file");
  config.tls =
      flags.Take("--tls_cert, --tls_key", http::TlsContext::Load(FLAGS_tls_cert, FLAGS_tls_key));
  if (FLAGS_tls_listen.empty()) {
    config.https_address.swap(config.http_address);
  } else {
    config.https_address = flags.Take("--tls_listen", http::Address::Parse(FLAGS_tls_listen));
  }
}

}  // namespace

void ReadListenerFlags(FlagReader& flags, Config& config) {
  config.http_address = flags.Take("--listen", http::Address::Parse(FLAGS_listen));
  config.admin_address = flags.Take("--admin_listen", http::Address::Parse(FLAGS_admin_listen));
  ReadTlsFlags(flags, config);
  config.threads = flags.Count("--threads", FLAGS_threads, 0, 1024);
  if (config.threads == 0) config.threads = UsableCores();

  http::ServerOptions& http = config.http;
  http.max_connections = flags.Count("--max_connections", FLAGS_max_connections, 1, 10'000'000);
  http.max_head_bytes = flags.Size("--max_header_size", FLAGS_max_header_size, kKiB, 512 * kKiB);
  http.idle_timeout = flags.Timeout("--idle_timeout", FLAGS_idle_timeout);
  http.head_timeout = flags.Timeout("--header_timeout", FLAGS_header_timeout);
  http.body_timeout = flags.Timeout("--body_timeout", FLAGS_body_timeout);
  http.send_timeout = flags.Timeout("--send_timeout", FLAGS_send_timeout);
  config.shutdown_timeout =
      std::min<Duration>(flags.Take("--shutdown_timeout", ParseDuration(FLAGS_shutdown_timeout)),
                         std::chrono::days(30));
}

}  // namespace varve::server
