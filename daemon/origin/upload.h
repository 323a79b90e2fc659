#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/http/transport/stream.h"

namespace varve::origin {

// A request body, framed for the wire. The last bytes are held back until the source has ended
// well, so the origin never gets the whole of a body that fails a check at its end.
class Upload {
 public:
  // The body is chunked when it has no size. With no source, the upload is done from the start.
  Upload(http::BodySource* source, std::optional<uint64_t> size_bytes)
      : source_(source), unread_bytes_(size_bytes), done_(source == nullptr) {}

  // What to send next, valid until the next call. The body's own bytes are the middle piece.
  io::Task<Result<http::Pieces>> Next();
  // Whether Next has given the last bytes.
  bool done() const { return done_; }

  // Makes a Next under way fail soon.
  void Abandon();
  bool abandoned() const { return abandoned_; }

 private:
  io::Task<Result<std::string_view>> ReadSource();

  http::BodySource* const source_;
  std::optional<uint64_t> unread_bytes_;
  bool done_;
  bool reading_ = false;
  bool abandoned_ = false;
  std::string held_;  // A chunk's size line, or the last piece.
};

}  // namespace varve::origin
