#include "daemon/s3/client_registry.h"

#include <glog/logging.h>

#include "engine/base/text.h"

namespace varve::s3 {

Status ClientRegistry::LoadKeys() {
  if (options_.keys_file.empty()) return {};
  Result<Clients> clients = LoadClientKeys(options_.keys_file);
  if (!clients.ok()) return clients.status().In("--client_keys");
  for (const Client& client : *clients) {
    LOG_IF(WARNING, client.grants.list.empty())
        << "the client " << Quote(client.name) << " has no allow line, and may do nothing";
  }
  clients_.Set(std::move(*clients));
  return {};
}

// Clients renew on their own schedule, so temporary credentials stay good for them until they
// expire. Permanent ones that were replaced are taken to be revoked.
void ClientRegistry::AcceptDaemonCredentials(const Lease& lease) {
  constexpr size_t kMaxAccepted = 8;
  if (!options_.keys_file.empty()) return;
  Clients clients = {{"daemon", lease.credentials, Grants::Everything(), lease.expiry}};
  const std::shared_ptr<const Clients> earlier = clients_.Get();
  for (const Client& client : *earlier) {
    if (client.expiry > Now() && clients.size() < kMaxAccepted) clients.push_back(client);
  }
  clients_.Set(std::move(clients));
}

}  // namespace varve::s3
