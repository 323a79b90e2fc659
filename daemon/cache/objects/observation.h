#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <string>

#include "daemon/cache/counters.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/objects/peers.h"

namespace varve::cache {

// Some web origins give an object another ETag for each response, or for each node. Then every
// fetch would end the copies on all peers, whose fetches would end it in turn. This finds such
// objects, so that the echo stops. It remembers roughly, and is safe on any thread.
class EchoGuard {
 public:
  // A peer's sighting has ended the copy here.
  void NoteEndedByPeer(const Sighting& sighting);
  // Whether a fetch has brought yet another version than the peer's, for the third time in a row.
  bool IsEcho(const Sighting& fetched);

 private:
  struct Entry {
    size_t key_hash = 0;
    std::optional<std::string> peers_tag;
    int rounds = 0;
  };

  std::mutex mutex_;
  std::array<Entry, 4096> entries_;
};

// Keeps the cache and its peers from going back behind what a client is about to be shown. Await
// its tasks before the client has the answer. Safe on any thread.
class Observer {
 public:
  // `peers` may be null. All four must outlive this.
  Observer(ObjectStore& store, Counters& counters, EchoGuard& echoes, Peers* peers)
      : store_(store), counters_(counters), echoes_(echoes), peers_(peers) {}

  // Ends the copies that a relayed answer shows to be old, here and on the peers.
  io::Task<> Observe(OriginId origin, Observation observation) const;
  // Ends the copies that a fetch's answer shows to be old. Gives whether there was one here.
  io::Task<bool> Observe(const WritePermit& permit, const Sighting& sighting) const;

 private:
  ObjectStore& store_;
  Counters& counters_;
  EchoGuard& echoes_;
  Peers* const peers_;
};

}  // namespace varve::cache
