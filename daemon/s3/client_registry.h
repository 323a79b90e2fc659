#pragma once

#include <string>
#include <utility>
#include <vector>

#include "daemon/s3/access/clients.h"
#include "daemon/s3/credentials/published.h"
#include "daemon/s3/credentials/source.h"
#include "engine/base/clock.h"
#include "engine/base/counter.h"

namespace varve::s3 {

struct ClientOptions {
  std::string keys_file;  // If empty, clients sign with the daemon's own credentials.
  Grants public_read;
  bool public_preflight = false;     // Whether any browser's OPTIONS may reach the origin.
  std::vector<std::string> domains;  // For virtual-host-style clients. Lower case.
};

// The daemon's clients and their grants, shared by the Gatekeepers of all workers. It knows nothing
// of any origin, and is safe on any thread.
class ClientRegistry {
 public:
  struct Counters {
    Counter signed_requests;    // Admitted with a signature.
    Counter unsigned_requests;  // Admitted without one.
    Counter denied_requests;    // Refused with 403.
    Counter invalid_requests;   // Refused with any other status.
  };

  // `clock` must outlive this.
  ClientRegistry(ClientOptions options, bool daemon_has_credentials, const Clock& clock)
      : options_(std::move(options)),
        is_open_(!daemon_has_credentials && options_.keys_file.empty() &&
                 options_.public_read.list.empty()),
        clock_(clock) {}

  // Reads the keys file, if there is one. After a failure the old keys stay in force.
  Status LoadKeys();
  // Lets clients sign with the daemon's latest credentials, unless there is a keys file.
  void AcceptDaemonCredentials(const Lease& lease);

  // Whether requests go unchecked, which they do if there is nothing to check or protect.
  bool is_open() const { return is_open_; }
  const Published<Clients>& clients() const { return clients_; }
  const ClientOptions& options() const { return options_; }
  Seconds Now() const { return ToSeconds(clock_.Now()); }
  Counters& counters() const { return counters_; }

 private:
  const ClientOptions options_;
  const bool is_open_;
  const Clock& clock_;
  Published<Clients> clients_;
  mutable Counters counters_;
};

}  // namespace varve::s3
