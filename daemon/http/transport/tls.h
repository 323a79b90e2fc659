#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "daemon/http/transport/stream.h"
#include "engine/base/status.h"

struct ssl_ctx_st;

namespace varve::http {

// A listener's certificate and key, shared by all workers. The process must ignore SIGPIPE.
class TlsContext {
 public:
  // Both files are PEM; the first holds the certificate and then its chain. With `offers_http2`,
  // ALPN chooses "h2" for every client that speaks it.
  static Result<std::unique_ptr<TlsContext>> Load(std::string certificate_path,
                                                  std::string key_path, bool offers_http2 = false);

  // Reads the files again, for connections yet to come. On failure nothing changes.
  Status Reload();

  std::unique_ptr<Stream> NewStream(Socket& socket) const;

 private:
  std::string certificate_path_;
  std::string key_path_;
  bool offers_http2_ = false;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> current_;
};

// Reads a file of PEM certificates, however an editor saved it, and gives them as plain PEM.
Result<std::string> ReadCertificates(const std::string& path);

}  // namespace varve::http
