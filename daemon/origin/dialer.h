#pragma once

#include <memory>
#include <string>

#include "daemon/origin/connection.h"
#include "daemon/origin/curl_multi.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

// Opens connections through libcurl, which looks the name up, tries its addresses, makes the TLS
// handshake and verifies the certificate. Destroy its connections before Close.
class Dialer {
 public:
  explicit Dialer(const ClientOptions& options) : options_(options) {}

  io::Task<Result<std::unique_ptr<Connection>>> Dial(std::string host, Cancellation* cancellation);

  // Makes the next Dial look the name up again, since an origin that failed may have moved.
  void LookUpAnew() { look_up_anew_ = true; }

  // Fails every Dial under way with kCancelled.
  void AbortAll() { multi_.AbortAll(); }
  io::Task<> Close() { return multi_.Close(); }

 private:
  const ClientOptions& options_;
  CurlMulti multi_;
  bool look_up_anew_ = false;
};

}  // namespace varve::origin
