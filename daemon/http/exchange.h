// The interfaces between a server and its handlers.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/http/cache_status.h"
#include "daemon/http/ip_address.h"
#include "daemon/http/request.h"
#include "engine/io/task.h"

namespace varve::http {

struct ResponseHead {
  int status = 200;
  // Header blocks, each of whole "Name: value\r\n" lines. The server adds Content-Length,
  // Transfer-Encoding and Connection, so they must not be here.
  std::span<const std::string_view> blocks;
  // Sent as the last Cache-Status field, after any of an upstream cache in the blocks.
  // Empty for none, as from a server that is no cache.
  std::optional<CacheStatus> cache_status = kRefusedStatus;
  bool add_date = false;  // For a response whose blocks have no Date.
};

// What a handler knows of an answer that it has fetched ahead of the request's turn.
struct EarlyAnswer {
  // Is asked when the turn comes. If it says no, the request is handled again.
  std::function<bool()> is_latest;
  bool can_resume = false;  // The handler can fetch the rest of the body if it breaks off.
};

// One request and its response, which is either one Respond, or Start, any number of Writes and
// Finish. Await each call before the next. A false result means that the client has gone.
//
// The answer to HEAD states the body's length and leaves out its bytes; 204 and 304 have neither.
// A request body that is left unread is the server's concern.
class Exchange {
 public:
  virtual ~Exchange() = default;

  virtual const Request& request() const = 0;
  // The first Read sends "100 Continue" to a client that waits for it. Read fails with
  // kInvalidArgument for bad framing (answer 400), kTimedOut (408), or kCancelled.
  virtual BodySource& body() = 0;

  // Says that the response must wait for another server, so that the connection may start on
  // pipelined requests meanwhile. No handler runs within the call.
  virtual void ExpectDelay() {}
  // Whether responses to earlier requests on the connection have yet to be sent. They may show a
  // newer version of an object than this request would find now.
  virtual bool is_early() const { return false; }
  // Ends when those have been sent. False if no response is wanted any more.
  virtual io::Task<bool> AwaitTurn() { co_return true; }
  virtual void DescribeEarlyAnswer(const EarlyAnswer& /*answer*/) {}

  // Queues a 1xx response, whose fields are a header block. It is dropped once the final response
  // has started, for an HTTP/1.0 client, and for a client that is far behind.
  virtual void SendInterim(int /*status*/, std::string_view /*headers*/) {}

  // The whole response in one send. `head` and `body` must live until the task ends.
  virtual io::Task<bool> Respond(const ResponseHead& head, std::string_view body) = 0;

  // Copies the head, which goes out with the first Write or with Finish.
  virtual void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) = 0;
  // Ends when the kernel has taken `piece`. An empty piece sends just the head. More bytes than
  // Start stated abort the response.
  virtual io::Task<bool> Write(std::string_view piece) = 0;
  // Aborts if fewer bytes were written than Start stated.
  virtual io::Task<bool> Finish() = 0;
  // Ends the connection, or resets the HTTP/2 stream, so that the client cannot take the response
  // for whole. So does a handler that returns with its response unfinished.
  virtual void Abort() = 0;

  // Whether a send failed or the connection was reset. Costs a system call.
  virtual bool ClientGone() = 0;
  virtual bool is_tls() const = 0;
  // The other end of the connection, or null if that is unknown.
  virtual const IpAddress* client_address() { return nullptr; }
};

// Passes everything on. Derive from it to change a part of an exchange.
class ExchangeWrapper : public Exchange {
 public:
  explicit ExchangeWrapper(Exchange& inner) : inner_(inner) {}

  const Request& request() const override { return inner_.request(); }
  BodySource& body() override { return inner_.body(); }
  void ExpectDelay() override { inner_.ExpectDelay(); }
  bool is_early() const override { return inner_.is_early(); }
  io::Task<bool> AwaitTurn() override { return inner_.AwaitTurn(); }
  void DescribeEarlyAnswer(const EarlyAnswer& answer) override {
    inner_.DescribeEarlyAnswer(answer);
  }
  void SendInterim(int status, std::string_view headers) override {
    inner_.SendInterim(status, headers);
  }
  io::Task<bool> Respond(const ResponseHead& head, std::string_view body) override {
    return inner_.Respond(head, body);
  }
  void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) override {
    inner_.Start(head, body_bytes);
  }
  io::Task<bool> Write(std::string_view piece) override { return inner_.Write(piece); }
  io::Task<bool> Finish() override { return inner_.Finish(); }
  void Abort() override { inner_.Abort(); }
  bool ClientGone() override { return inner_.ClientGone(); }
  bool is_tls() const override { return inner_.is_tls(); }
  const IpAddress* client_address() override { return inner_.client_address(); }

 protected:
  Exchange& inner() const { return inner_; }

 private:
  Exchange& inner_;
};

// Each worker has its own, which is made, used and destroyed on that worker's thread.
class Handler {
 public:
  virtual ~Handler() = default;

  // Many run at once. Nothing may use `exchange` after the task ends.
  virtual io::Task<> Handle(Exchange& exchange) = 0;

  // Waits for work that outlived its request. Called once before destruction, when this worker's
  // last Handle has ended and its origin fails every call at once.
  virtual io::Task<> Drain() { co_return; }
};

// Responds with one line of plain text. `headers` is a header block.
io::Task<bool> RespondWithText(Exchange& exchange, int status, std::string_view line,
                               std::optional<CacheStatus> cache_status = kRefusedStatus,
                               std::string_view headers = {});

// "Not Found" for 404. Empty for a status that has no registered name.
std::string_view ReasonPhrase(int status);

}  // namespace varve::http
