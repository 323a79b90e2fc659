#pragma once

#include <memory>
#include <string>

#include "daemon/origin/address_health.h"
#include "daemon/origin/connection.h"
#include "daemon/origin/curl_multi.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

// Opens connections through libcurl, which looks the name up, tries its addresses, makes the TLS
// handshake and verifies the certificate. Destroy its connections before Close.
class Dialer {
 public:
  using Addresses = AddressHealth::Addresses;

  explicit Dialer(const ClientOptions& options) : options_(options) {}

  // Tries the addresses that have not failed lately, and then the others, until one works or the
  // connect timeout is over.
  io::Task<Result<std::unique_ptr<Connection>>> Dial(std::string host, Cancellation* cancellation);

  // Makes requests prefer other addresses to that of `connection` for a while.
  void NoteFailure(const Connection& connection);
  // Like NoteFailure, but for a short while only, since the server did answer.
  void NoteErrorStatus(const Connection& connection);
  // Makes the next Dial look the name up again, since an origin that failed may have moved.
  void LookUpAnew() { look_up_anew_ = true; }

  // After a failure, learns which other addresses `host` has. Otherwise it does not wait. Await it
  // before calling either of the two methods below.
  io::Task<> FindAlternatives(const std::string& host, Cancellation* cancellation);
  bool HasAlternative(const std::string& host) { return health_.HasAlternative(host, Now()); }
  Addresses ToAvoid(const std::string& host) { return health_.ToAvoid(host, Now()); }

  // Fails every Dial with kCancelled, now and from now on.
  void Stop();
  io::Task<> Close() { return multi_.Close(); }

 private:
  struct Attempt;

  static io::Instant Now() { return io::Loop::Current().now(); }
  io::Task<Status> Perform(Attempt& attempt, const std::string& host, Cancellation* cancellation);
  Result<std::unique_ptr<Connection>> TakeConnection(Attempt& attempt, const std::string& host);

  const ClientOptions& options_;
  CurlMulti multi_;
  AddressHealth health_;
  bool look_up_anew_ = false;
  bool stopped_ = false;
};

}  // namespace varve::origin
