// The interface to the origin. In a worker, a request passes retries, hedging, any signer, and the
// client.
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "daemon/http/body.h"
#include "daemon/http/headers.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::http {
struct Address;
}  // namespace varve::http

namespace varve::origin {

// Lets a caller give up on the Sends whose requests point to it. It is used on one thread, and
// must outlive those Sends.
class Cancellation {
 public:
  // While a Watch lives, Cancel calls its function, which must not resume a coroutine in place.
  // A Watch on a null pointer does nothing.
  class Watch {
   public:
    Watch(Cancellation* watched, std::function<void()> on_cancel) : watched_(watched) {
      if (watched) entry_ = watched->watches_.insert(watched->watches_.end(), std::move(on_cancel));
    }
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch() {
      if (watched_) watched_->watches_.erase(entry_);
    }

   private:
    Cancellation* const watched_;
    std::list<std::function<void()>>::iterator entry_;
  };

  // Makes every Send that still waits for its head fail soon with kCancelled, and every later one
  // at once. That is neither retried, logged nor counted as an error of the origin.
  void Cancel() {
    if (std::exchange(cancelled_, true)) return;
    for (const std::function<void()>& on_cancel : watches_) on_cancel();
  }
  bool cancelled() const { return cancelled_; }

  // What a cancelled Send fails with.
  static Status Failure() { return Status::Cancelled("the request was cancelled"); }

 private:
  bool cancelled_ = false;
  std::list<std::function<void()>> watches_;
};

using InterimHook = std::function<void(int status, http::HeaderView headers)>;

// Which connection a request may take. Where there is none, Send fails at once with kIoError.
enum class ConnectionUse : uint8_t {
  kAny,    // It waits for one.
  kFree,   // For a caller that holds another response meanwhile, and might wait for itself.
  kSpare,  // For a guess, which leaves a quarter of the connections free for clients.
};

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

  // Looked at only while Send runs. Once the head has come, cancel the Response instead.
  Cancellation* cancellation = nullptr;

  ConnectionUse connection_use = ConnectionUse::kAny;

  // If set, Send stores here the address of the server, as soon as it has a connection.
  http::Address* chosen_address = nullptr;
  // If set, Send prefers any other working address of the host. Read only while Send runs.
  const http::Address* slow_address = nullptr;

  // Is given each 1xx response but 100, with all its fields. It is called only while Send runs,
  // and may be empty.
  InterimHook on_interim;

  bool cancelled() const { return cancellation != nullptr && cancellation->cancelled(); }
};

struct ResponseHead {
  int status = 0;
  http::Headers headers;  // Every field that came, including hop-by-hop ones and Content-Length.
  // What a valid Content-Length states, also for HEAD. Empty when chunked or ended by a close.
  std::optional<uint64_t> content_length;
};

// A final response (never 1xx), and its body as the origin coded it. A body that is cut short
// fails to Read. Destroying it cancels the transfer; do that on the thread that got it, before
// its Origin goes.
class Response : public http::BodySource, public ResponseHead {};

// A response, or the failure that kept it from coming. Whoever wraps an Origin hands all of it on.
struct SendResult : Result<std::unique_ptr<Response>> {
  using Result::Result;

  // The origin was sent a whole write and no answer came, so the write may yet take effect.
  bool answer_lost = false;
  // The next try would go to an address that has not failed.
  bool has_other_address = false;
};

// Each worker has its own, which is used on that worker's thread alone.
class Origin {
 public:
  virtual ~Origin() = default;

  virtual const Endpoint& endpoint() const = 0;

  // Gives the response, whatever its status, once its head has come. `request` must live until
  // then. Fails with kTimedOut, with kUnavailable where another try may help, with kCancelled at
  // shutdown or through `request.cancellation`, or with kIoError. If reading `request.body` fails,
  // the origin is cut off before it has a whole request, and Send gives that same failure.
  virtual io::Task<SendResult> Send(const Request& request) = 0;
};

// What to tell a client when the origin failed.
inline int GatewayStatus(const Status& failure) {
  return failure.code() == Status::Code::kTimedOut ? 504 : 502;
}

}  // namespace varve::origin
