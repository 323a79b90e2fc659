// The way to the origin. A worker's stack is: retries, then any signer, then the client.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "daemon/http/body.h"
#include "daemon/http/headers.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::origin {

struct Request {
  std::string method = "GET";
  // Path and query. What goes out is Endpoint::path_prefix and then this, byte for byte.
  std::string target;
  // When not empty, takes the place of Endpoint::host: to connect to, to verify and as Host.
  std::string host;
  // These go out as they are, and no others, except that the client alone decides on Host,
  // Content-Length, Transfer-Encoding, Connection and Expect, and ignores them here.
  http::Headers headers;

  // Read only while Send runs. A request with a body is never tried again.
  http::BodySource* body = nullptr;
  // The Content-Length of `body`, which is sent chunked when this is empty. With no body, PUT,
  // POST and PATCH state a length of 0.
  std::optional<uint64_t> body_bytes;
};

// A final response (never 1xx), and its body as the origin coded it. A body that is cut short
// fails to Read. Destroying it cancels the transfer; do that on the thread that got it, before
// its Origin goes.
class Response : public http::BodySource {
 public:
  int status = 0;
  http::Headers headers;  // All that came, hop-by-hop ones and Content-Length too.
  // What a valid Content-Length states, also for HEAD. Empty when chunked or ended by a close.
  std::optional<uint64_t> content_length;
};

// Each worker has its own, which is used on that worker's thread alone.
class Origin {
 public:
  virtual ~Origin() = default;

  virtual const Endpoint& endpoint() const = 0;

  // Gives the response, whatever its status, once its head has come. `request` must live until
  // then. Fails with kTimedOut, with kUnavailable where another try may help, with kCancelled at
  // shutdown, or with kIoError. If reading `request.body` fails, the origin is cut off before it
  // has a whole request, and Send gives that same failure.
  virtual io::Task<Result<std::unique_ptr<Response>>> Send(const Request& request) = 0;
};

// What to tell a client when the origin failed.
inline int GatewayStatus(const Status& failure) {
  return failure.code() == Status::Code::kTimedOut ? 504 : 502;
}

}  // namespace varve::origin
