#include "daemon/origin/connections/connection_manager.h"

#include <algorithm>

namespace varve::origin {
namespace {

// How long requests stay away from an address. The second outlasts the pause before a retry.
constexpr Duration kPenaltyForFailure = std::chrono::seconds(60);
constexpr Duration kPenaltyForErrorStatus = std::chrono::seconds(5);

io::Instant LoopTime() { return io::Loop::Current().now(); }

}  // namespace

ConnectionManager::ConnectionManager(ClientOptions options, Resolver::LookUp look_up)
    : options_(std::move(options)), resolver_(std::move(look_up)), pool_(options_.max_connections) {
  if (options_.endpoint.tls && !options_.uses_proxy) {
    tls_.emplace(options_.trusted_certificates, http::TlsClientContext::BareClose::kFails);
  }
}

HostAndPort ConnectionManager::ServerOf(const std::string& host) const {
  return SplitHost(host, options_.endpoint.tls);
}

io::Task<Result<Addresses>> ConnectionManager::AddressesToDial(const std::string& host,
                                                               const http::Address* slow,
                                                               io::Instant deadline,
                                                               Cancellation& cancellation) {
  const HostAndPort server = ServerOf(host);
  const Result<Addresses> all = co_await resolver_.Resolve(server, deadline, cancellation);
  if (!all.ok()) co_return all.status();
  co_return DialOrder(*all, FailedOrSlow(host, slow), dials_++);
}

Addresses ConnectionManager::FailedOrSlow(const std::string& host, const http::Address* slow) {
  Addresses failed = health_.Failed(host, LoopTime());
  if (slow != nullptr && std::ranges::count(failed, *slow) == 0)
    failed.insert(failed.begin(), *slow);
  return failed;
}

Addresses ConnectionManager::AddressesToAvoid(const std::string& host, const http::Address* slow) {
  Addresses failed = FailedOrSlow(host, slow);
  return failed.empty() ? failed : ToAvoid(resolver_.Known(ServerOf(host)), std::move(failed));
}

bool ConnectionManager::HasOtherAddress(const std::string& host) {
  return HasAlternative(resolver_.Known(ServerOf(host)), health_.Failed(host, LoopTime()));
}

bool ConnectionManager::NoteFailure(const Connection& connection) {
  return health_.NoteFailure(connection.host, connection.address, LoopTime() + kPenaltyForFailure);
}

void ConnectionManager::NoteErrorStatus(const Connection& connection) {
  health_.NoteFailure(connection.host, connection.address, LoopTime() + kPenaltyForErrorStatus);
}

}  // namespace varve::origin
