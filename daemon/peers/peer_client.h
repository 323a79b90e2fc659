#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "daemon/origin/client.h"
#include "daemon/peers/options.h"
#include "daemon/peers/outbox.h"
#include "engine/base/clock.h"
#include "engine/io/sync.h"

namespace varve::peers {

// What a node's peer clients share.
struct Sender {
  const Options& options;
  const Clock& clock;
  const uint64_t id;
  uint64_t last_serial = 0;
  uint64_t sent_notices = 0;
  uint64_t failures = 0;
  origin::Stats transfers;
};

// Sends queued notices to one peer, in order and one message at a time. After a failure it tries
// again until it is closed. It is used on one thread.
class PeerClient {
 public:
  PeerClient(Sender& sender, const origin::Endpoint& peer);

  void Queue(std::span<const Notice> notices);
  // Waits until the peer has confirmed all that is queued now, and gives whether it has. A peer
  // that is down is not waited for.
  io::Task<bool> Settle();
  // Like Settle, but first tries again to reach a peer that is down.
  io::Task<bool> Flush();
  // Asks the peer to deliver what it has queued while this node was down.
  io::Task<> AskForMissed();
  // Await it before destruction.
  io::Task<> Close();

  const std::string& name() const { return client_.endpoint().host; }
  const Outbox& outbox() const { return outbox_; }
  bool is_down() const { return down_; }
  bool is_self() const { return self_; }

 private:
  io::Task<> Deliver();
  io::Task<Status> Send(origin::Client& client, std::vector<Notice> notices);
  void NoteOutcome(const Status& outcome);

  Sender& sender_;
  origin::Client client_;
  Outbox outbox_;
  uint64_t begun_tries_ = 0;
  uint64_t ended_tries_ = 0;
  bool hurry_ = false;  // The next try skips its pause.
  bool down_ = false;   // The last try failed.
  bool self_ = false;
  bool closed_ = false;
  io::Condition try_ended_;
  io::Condition pause_ended_;
  io::TaskGroup delivering_;
};

}  // namespace varve::peers
