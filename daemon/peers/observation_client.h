#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>

#include "daemon/peers/peer_client.h"
#include "engine/io/sync.h"

namespace varve::peers {

// Tells one peer what this node has seen at the origin, many observations to a message. They are
// kept for a peer that is down, up to --peer_queue_size; then the oldest are dropped. It is used on
// one thread.
class ObservationClient {
 public:
  ObservationClient(Sender& sender, const origin::Endpoint& peer);

  // Takes an encoded observation, and gives whether the peer has acted on it. It waits for at most
  // a quarter of the peer timeout, and not at all for a peer that has lately been slower than that.
  io::Task<bool> Show(std::shared_ptr<const std::string> observation);
  // Tries at once to deliver what is kept, and waits until that try has ended.
  io::Task<> Flush();
  // Await it before destruction.
  io::Task<> Close();

 private:
  enum class Answer : uint8_t { kDone, kFailed, kNotUnderstood };

  io::Task<> Deliver();
  io::Task<Answer> Send(const std::string& message);
  void DropThrough(uint64_t number);

  Sender& sender_;
  origin::Client client_;
  std::deque<std::shared_ptr<const std::string>> queue_;
  uint64_t queue_bytes_ = 0;
  uint64_t last_ = 0;       // The number of the newest in the queue.
  uint64_t confirmed_ = 0;  // The number of the newest that the peer has acted on.
  uint64_t failed_tries_ = 0;
  bool is_lagging_ = false;
  bool is_self_ = false;
  bool closed_ = false;
  io::Condition changed_;
  io::Condition pause_ended_;
  io::TaskGroup delivering_;
};

}  // namespace varve::peers
