#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <string>
#include <vector>

#include "daemon/cache/write/invalidation.h"
#include "daemon/peers/observation_client.h"
#include "daemon/peers/peer_client.h"
#include "engine/io/timer.h"

namespace varve::peers {

// Tells every peer of this node's writes and purges, and of what it sees at the origin. It lives on
// one thread's loop; only the methods of cache::Peers may be called from others.
//
// A write is announced twice. Before it goes to the origin, peers erase its keys and hold them out
// of their caches, so that they keep nothing stale even if this node dies now. Once the origin has
// answered, they erase the keys again, which also fences their fills, and release the hold.
class Announcer final : public cache::Peers {
 public:
  Announcer(const Options& options, const Clock& clock);

  io::Task<uint64_t> BeginWrite(std::span<const std::string> keys) override;
  io::Task<Status> EndWrite(uint64_t write, std::span<const std::string> keys) override;
  io::Task<> Show(const cache::Observation& observation,
                  std::span<const std::string> changed_keys) override;
  io::Task<Status> Purge(std::string_view key) override;
  io::Task<Status> PurgePrefix(std::string_view prefix) override;

  // Called when this node starts. Ends when each peer that is up has delivered its queue.
  io::Task<> AskForMissed();
  // Called when a peer has started and asks for what it missed. Delivers the queues.
  io::Task<> DeliverMissed();
  // Tries once more to deliver what is queued. Await it before destruction.
  io::Task<> Close();

  const Sender& sender() const { return sender_; }
  const std::list<PeerClient>& clients() const { return clients_; }

 private:
  // Fails, naming a peer, unless all have confirmed.
  io::Task<Status> Announce(std::vector<Notice> notices);
  io::Task<uint64_t> OpenWrite(std::span<const std::string> keys);
  io::Task<bool> ShowToAll(std::shared_ptr<const std::string> observation,
                           std::span<const std::string> changed_keys);
  io::Task<> FlushAll();
  void RenewHolds();

  io::Loop& loop_ = io::Loop::Current();
  Sender sender_;
  std::list<PeerClient> clients_;
  std::list<ObservationClient> observation_clients_;  // In the order of clients_.
  uint64_t last_write_ = 0;
  std::map<uint64_t, std::vector<Notice>> holds_;  // One entry for each write under way.
  io::Timer renewal_{[this] { RenewHolds(); }};
};

}  // namespace varve::peers
