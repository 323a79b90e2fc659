#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "daemon/http/transport/tls_client.h"
#include "daemon/origin/connections/address_health.h"
#include "daemon/origin/connections/connection_pool.h"
#include "daemon/origin/connections/resolver.h"
#include "daemon/origin/options.h"

namespace varve::origin {

// What the clients of one origin share, on whatever threads they run: its addresses, its TLS
// sessions and its connections.
class ConnectionManager {
 public:
  explicit ConnectionManager(ClientOptions options, Resolver::LookUp look_up = LookUpAddresses);

  const ClientOptions& options() const { return options_; }
  http::TlsClientContext* tls() { return tls_ ? &*tls_ : nullptr; }
  ConnectionPool& pool() { return pool_; }
  HostAndPort ServerOf(const std::string& host) const;

  // The addresses of `host` in the order to try them. Each call begins at the next one. `slow`,
  // if not null, ranks below the addresses that work and above those that have failed.
  io::Task<Result<Addresses>> AddressesToDial(const std::string& host, const http::Address* slow,
                                              io::Instant deadline, Cancellation& cancellation);
  Addresses AddressesToAvoid(const std::string& host, const http::Address* slow = nullptr);
  // Whether `host` has an address with no recent failure, beside one that has failed.
  bool HasOtherAddress(const std::string& host);

  // Makes requests prefer other addresses for a while. True if they did not already.
  bool NoteFailure(const Connection& connection);
  // Like NoteFailure, but for a short while only, since the server did answer.
  void NoteErrorStatus(const Connection& connection);
  // Has the name looked up again, since an origin that failed may have moved.
  void LookUpAnew(const std::string& host) { resolver_.Expire(ServerOf(host)); }

 private:
  Addresses FailedOrSlow(const std::string& host, const http::Address* slow);

  const ClientOptions options_;
  Resolver resolver_;
  AddressHealth health_;
  std::atomic<size_t> dials_ = 0;
  std::optional<http::TlsClientContext> tls_;
  ConnectionPool pool_;
};

}  // namespace varve::origin
