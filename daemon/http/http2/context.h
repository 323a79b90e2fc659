#pragma once

#include <nghttp2/nghttp2.h>

#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "daemon/http/ip_address.h"
#include "daemon/http/server_options.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::http {

// One timer for many deadlines. It is set only when it would ring too late, so it may ring early.
// Whoever it calls must then pass each deadline to IsPending.
class Alarm {
 public:
  explicit Alarm(std::function<void()> ring)
      : timer_([this, ring = std::move(ring)] {
          next_ = io::Instant::max();
          ring();
        }) {}

  // Returns the deadline.
  io::Instant RingWithin(Duration delay) {
    const io::Instant deadline = io::Loop::Current().now() + delay;
    RingBy(deadline);
    return deadline;
  }

  // Whether `deadline` is still to come. If so, the alarm will ring by then.
  bool IsPending(io::Instant deadline, io::Instant now) {
    if (deadline > now) RingBy(deadline);
    return deadline > now;
  }

 private:
  void RingBy(io::Instant deadline) {
    if (deadline < next_) timer_.SetAt(next_ = deadline);
  }

  io::Instant next_ = io::Instant::max();
  io::Timer timer_;
};

// What the streams of one HTTP/2 connection share.
struct Http2Context {
  const ServerOptions& options;
  ServerStats& stats;
  const int socket_fd;
  Alarm alarm;
  nghttp2_session* session = nullptr;
  io::Condition has_output{};  // Notify it after submitting anything to `session`.
  io::Instant last_data_sent{};
  bool input_ended = false;
  std::optional<IpAddress> client_address{};
  std::string client{};  // Transcript::client.
};

}  // namespace varve::http
