#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "daemon/http/transport/listener.h"
#include "daemon/origin/origin.h"
#include "engine/io/loop.h"

namespace varve::origin {

using Addresses = std::vector<http::Address>;

// Asks the system for the addresses of `name`, and blocks meanwhile. It fails with kNotFound if
// the name does not exist, and with kUnavailable if the name service gave no answer.
Result<Addresses> LookUpAddresses(const std::string& name, uint16_t port);

// Looks names up on threads of its own, and keeps the answers for a minute. While the name service
// is down or slow, it goes on giving the last answer. Safe on any thread. Destroying it does not
// wait for a lookup.
class Resolver {
 public:
  using LookUp = std::function<Result<Addresses>(const std::string& name, uint16_t port)>;

  // While there is an older answer, `patience` is how long a lookup is waited for, and how soon one
  // that has failed is tried again.
  explicit Resolver(LookUp look_up = LookUpAddresses, Duration patience = std::chrono::seconds(1));

  // The result is never empty.
  io::Task<Result<Addresses>> Resolve(HostAndPort server, io::Instant deadline,
                                      Cancellation& cancellation);
  // The last answer, if there was one.
  Addresses Known(const HostAndPort& server) const;
  // Makes the next Resolve look the name up again.
  void Expire(const HostAndPort& server);

 private:
  struct State;
  const std::shared_ptr<State> state_;
};

}  // namespace varve::origin
