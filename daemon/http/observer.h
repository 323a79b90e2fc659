// How a server tells of each exchange that it has served.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/http/cache_status.h"
#include "daemon/http/exchange.h"
#include "daemon/http/request.h"
#include "engine/io/loop.h"

namespace varve::http {

// What happened to one request. An HTTP/1 connection keeps one, and fills it anew each time.
struct Transcript {
  io::Instant began;     // The start of the loop's turn in which the request's head was whole.
  io::Instant answered;  // When the response's head was ready.
  int status = 0;        // 0 if no response was begun; `answered` is then meaningless.
  bool finished = false;
  std::optional<CacheStatus> cache_status;
  std::optional<uint64_t> stated_bytes;  // The response's Content-Length.
  uint64_t sent_bytes = 0;               // Bytes of the body only.

  // These are filled in only for an observer that wants details.
  std::string client;         // ADDRESS:PORT.
  std::string content_range;  // Set only for a 206.
};

// Notes that a response begins now.
void TranscribeHead(const ResponseHead& head, std::optional<uint64_t> body_bytes, bool with_details,
                    Transcript& transcript);

// Transcript::client for a connected socket. Empty if it is unknown.
std::string ClientOf(int socket_fd);

// Used on its server's thread alone.
class Observer {
 public:
  explicit Observer(bool wants_details) : wants_details_(wants_details) {}
  virtual ~Observer() = default;

  bool wants_details() const { return wants_details_; }
  // Not called for a request whose head is refused.
  virtual void OnServed(const Request& request, const Transcript& transcript) = 0;

 private:
  const bool wants_details_;
};

}  // namespace varve::http
