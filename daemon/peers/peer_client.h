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

// The way to one peer. It sends what is queued in order, one message at a time, and after a
// failure tries again until it is closed. For one thread.
class PeerClient {
 public:
  PeerClient(Sender& sender, const origin::Endpoint& peer);

  void Queue(std::span<const Notice> notices);
  // Waits until the peer has confirmed all that is queued now, and gives whether it has. A peer
  // that is down is not waited for.
  io::Task<bool> Settle();
  // The same, but a peer that is down is tried again first.
  io::Task<bool> Flush();
  // Has the peer flush its own queues, for a node that has just started.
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
  bool hurry_ = false;  // The next try is not to wait.
  bool down_ = false;   // The last try failed.
  bool self_ = false;
  bool closed_ = false;
  io::Condition try_ended_;
  io::Condition pause_ended_;
  io::TaskGroup delivering_;
};

}  // namespace varve::peers
