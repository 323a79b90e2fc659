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
DEFINE_bool(http2, true, "Offer HTTP/2 to HTTPS clients. With --http2=false they get HTTP/1.1.");
DEFINE_string(http2_max_streams, "128", "The most requests at once on one HTTP/2 connection.");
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

// This is far more than a round trip, and little enough not to drag out a restart.
constexpr Duration kStopGrace = std::chrono::milliseconds(500);

http::Address AddressOf(FlagReader& flags, std::string_view flag, std::string_view text,
                        const http::Listeners& passed) {
  return passed.sockets.empty() ? flags.Take(flag, http::Address::Parse(text)) : passed.address;
}

void ReadTlsFlags(FlagReader& flags, Config& config) {
  const bool has_own_port = !FLAGS_tls_listen.empty() || !config.passed.tls_listen.sockets.empty();
  if (FLAGS_tls_cert.empty() && FLAGS_tls_key.empty() && !has_own_port) return;
  flags.Require("--tls_cert", !FLAGS_tls_cert.empty(), "HTTPS needs a certificate file");
  flags.Require("--tls_key", !FLAGS_tls_key.empty(), "HTTPS needs a key file");
  config.tls = flags.Take("--tls_cert, --tls_key",
                          http::TlsContext::Load(FLAGS_tls_cert, FLAGS_tls_key, FLAGS_http2));
  if (has_own_port) {
    config.https_address =
        AddressOf(flags, "--tls_listen", FLAGS_tls_listen, config.passed.tls_listen);
  } else {
    config.https_address.swap(config.http_address);
    std::swap(config.passed.listen, config.passed.tls_listen);
  }
}

}  // namespace

void ReadListenerFlags(FlagReader& flags, Config& config) {
  config.passed = flags.Take("socket activation", systemd::TakePassedSockets());
  config.http_address = AddressOf(flags, "--listen", FLAGS_listen, config.passed.listen);
  config.admin_address =
      AddressOf(flags, "--admin_listen", FLAGS_admin_listen, config.passed.admin_listen);
  ReadTlsFlags(flags, config);
  config.threads = flags.Count("--threads", FLAGS_threads, 0, 1024);
  if (config.threads == 0) config.threads = UsableCores();

  http::ServerOptions& http = config.http;
  http.max_connections = flags.Count("--max_connections", FLAGS_max_connections, 1, 10'000'000);
  http.max_streams = flags.Count("--http2_max_streams", FLAGS_http2_max_streams, 1, 1024);
  http.max_head_bytes = flags.Size("--max_header_size", FLAGS_max_header_size, kKiB, 512 * kKiB);
  http.idle_timeout = flags.Timeout("--idle_timeout", FLAGS_idle_timeout);
  http.head_timeout = flags.Timeout("--header_timeout", FLAGS_header_timeout);
  http.body_timeout = flags.Timeout("--body_timeout", FLAGS_body_timeout);
  http.send_timeout = flags.Timeout("--send_timeout", FLAGS_send_timeout);
  http.stop_grace = kStopGrace;
  config.shutdown_timeout =
      std::min<Duration>(flags.Take("--shutdown_timeout", ParseDuration(FLAGS_shutdown_timeout)),
                         std::chrono::days(30));
}

}  // namespace varve::server
