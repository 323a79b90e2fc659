#pragma once

#include <cstdint>
#include <list>
#include <span>
#include <string_view>
#include <vector>

#include "daemon/http/http2/context.h"
#include "daemon/http/http2/exchange.h"
#include "daemon/http/http2/frame_batch.h"

namespace varve::http {

// The protocol of one HTTP/2 connection, without its I/O. It takes the client's bytes, runs a
// handler for each request, and gives batches of frames to send. Handlers never run within a call
// to nghttp2. session_callbacks.cc has what nghttp2 calls.
class Http2Session {
 public:
  // `socket_fd` is used only to learn about the client.
  Http2Session(const ServerOptions& options, ServerStats& stats, int socket_fd);
  Http2Session(const Http2Session&) = delete;
  Http2Session& operator=(const Http2Session&) = delete;
  ~Http2Session();

  // Call it once, before any input. The client has `patience` to begin its first request.
  void Begin(Handler& handler, Duration patience);

  // False if no more input is wanted.
  bool Receive(std::string_view bytes);
  // Requests that have come whole are still answered.
  void OnInputEnded();
  // Whether so many frames wait to be sent that input should wait too.
  bool IsBackedUp() const;

  // Empty if there is nothing to send. Otherwise call OnBatchSent before the next one.
  std::span<const std::string_view> NextBatch();
  void OnBatchSent(bool succeeded);
  // After an empty batch: whether the connection is of no more use.
  bool IsOver() const;
  // After an empty batch: ends when there may be another, or the session may be over.
  io::Condition::Waiter AwaitOutput() { return context_.has_output.Wait(); }

  // Announces the end with GOAWAY, and finishes the requests that crossed it.
  void GoAway();
  // Fails every stream, and sends nothing more.
  void Close();
  void LogUnfinished(std::string_view cause) const;
  // Waits for the handlers. Call it after Close.
  io::Task<> Join() { return handlers_.Join(); }

 private:
  struct Callbacks;
  enum class Phase : uint8_t { kOpen, kWarned, kDraining, kClosed };

  struct Entry;
  using Entries = std::list<Entry>;
  struct Entry {
    Entry(Http2Context& context, int32_t stream_id) : exchange(context, stream_id) {}
    Http2Exchange exchange;
    size_t head_bytes = 0;  // Its part of `held_head_bytes_`.
  };

  static nghttp2_session* NewSession(Http2Session& self, const ServerOptions& options);

  void OnHeadBegun(int32_t stream_id);
  // False once the head or trailer that is arriving has decoded to far too much.
  bool CountDecoded(size_t size_bytes);
  // False if the stream has been refused.
  bool OnField(std::string_view name, std::string_view value);
  void OnHeadEnded(bool ends_stream);
  void OnStreamClosed(Http2Exchange& exchange);
  void OnFrameBatched(const nghttp2_frame& frame);
  bool IsArriving(int32_t stream_id) const;

  void FillBatch();
  void StartHandlers();
  io::Task<> RunHandler(Entries::iterator entry);
  void Remove(Entries& from, Entries::iterator entry);
  bool IsIdle() const { return arriving_.empty() && waiting_.empty() && running_.empty(); }
  void CheckDeadlines();
  void SendLastGoAway();
  void Terminate(uint32_t error_code);

  Http2Context context_;
  Handler* handler_ = nullptr;
  Phase phase_ = Phase::kOpen;

  // A stream moves through these in order.
  Entries arriving_;  // The one whose head is being received, if any.
  Entries waiting_;
  Entries running_;
  io::TaskGroup handlers_;
  bool starting_handlers_ = false;
  size_t held_head_bytes_ = 0;
  size_t decoded_bytes_ = 0;
  int provoked_resets_ = 0;

  FrameBatch batch_;
  std::vector<Http2Exchange*> batched_;

  io::Instant idle_deadline_;  // It counts only while there is no stream.
  io::Instant head_deadline_;  // It counts only while a head is arriving.
  io::Instant warning_deadline_;
};

}  // namespace varve::http
