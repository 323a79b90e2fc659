#pragma once

#include <string_view>

#include "daemon/http/exchange.h"
#include "engine/io/task.h"

namespace varve::http {

// Why a request is not served. The reason is a constant.
struct Refusal {
  int status = 400;
  std::string_view reason;
};

// One client's connection as the server sees it, whichever version of HTTP it speaks. The server
// awaits either Serve or TurnAway, once, and may call the other methods before or meanwhile.
class Connection {
 public:
  virtual ~Connection() = default;

  // Hands each request to `handler`, until the connection is of no more use.
  virtual io::Task<> Serve(Handler& handler) = 0;
  // Answers the first request with `refusal`, and closes.
  virtual io::Task<> TurnAway(Refusal refusal) = 0;

  // Finishes the requests that are under way, and takes no others.
  virtual void CloseWhenIdle() = 0;
  // For a shutdown: fails whatever the connection waits for, now and from now on.
  virtual void CutOff() = 0;
};

}  // namespace varve::http
