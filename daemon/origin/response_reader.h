#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "daemon/http/http1/body_decoder.h"
#include "daemon/origin/origin.h"
#include "engine/base/units.h"
#include "engine/io/buffer.h"

namespace varve::origin {

// Reads one response out of a connection's bytes, and does no I/O. It takes what ordinary servers
// send and llhttp's strict mode refuses, such as bare LF and folded lines. It skips
// trailers, and refuses a length that could be read in two ways.
class ResponseReader {
 public:
  static constexpr size_t kMaxHeadBytes = 128 * kKiB;

  // Fills in `response` as the head comes.
  ResponseReader(ResponseHead& response, bool answers_head)
      : response_(response), answers_head_(answers_head) {}

  // Where to receive into. It invalidates the last piece, and is empty only while a body is left
  // unread. Commit says how many bytes came.
  std::span<char> Room();
  void Commit(size_t size_bytes) { end_ += size_bytes; }
  // The origin has closed the connection in good order.
  void CommitClose() { closed_ = true; }

  // Takes what has come of the head. Interim responses other than 100 go to the hook, if any.
  Status ReadHead(const InterimHook& on_interim = nullptr);
  bool has_status() const { return response_.status != 0; }
  bool has_head() const { return has_head_; }

  // The next piece of the body. Empty when it is done, or when more must be received.
  Result<std::string_view> NextPiece();
  bool done() const { return decoder_.done() || (ends_by_close_ && closed_ && begin_ == end_); }

  // Ends the response, and returns how many of its bytes the caller must take off the connection
  // itself. Call it after NextPiece, and only if the body's length was stated.
  uint64_t SkipRest() { return *std::exchange(decoder_, http::BodyDecoder()).remaining_bytes(); }

  // Whether every byte of this response has been received.
  bool has_all() const;
  // Whether the connection may carry another request. It may not if anything came past the end.
  bool leaves_connection_clean() const;

 private:
  std::string_view unread() const { return {bytes_.data() + begin_, end_ - begin_}; }
  Status TakeStatusLine(std::string_view line);
  Status TakeFieldLine(std::string_view line, const InterimHook& on_interim);
  void EndField();
  Status ReadFraming();

  ResponseHead& response_;
  const bool answers_head_;

  io::Buffer bytes_ = io::Buffer::Allocate(20 * kKiB);
  size_t begin_ = 0;
  size_t end_ = 0;
  bool closed_ = false;

  std::string field_;  // The next line may continue it.
  size_t head_bytes_ = 0;
  bool in_fields_ = false;
  bool has_head_ = false;
  bool keep_alive_ = false;
  bool ends_by_close_ = false;
  http::BodyDecoder decoder_{std::nullopt, http::BodyDecoder::Syntax::kLax};
};

}  // namespace varve::origin
