#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/base/status.h"

namespace varve::http {

// Takes the framing off a body. Chunks are read here because llhttp 8 neither bounds
// their extensions and trailers nor insists on CRLF in them. Trailers are dropped.
class BodyDecoder {
 public:
  static constexpr size_t kMaxFramingBytes = 16 * 1024;  // Between two pieces of data.

  // kLax is for responses. It also takes a bare LF and spaces after a chunk's size.
  enum class Syntax : uint8_t { kStrict, kLax };

  // The body is chunked when it has no length.
  explicit BodyDecoder(std::optional<uint64_t> body_bytes = 0, Syntax syntax = Syntax::kStrict);

  // Takes bytes off the front of `input`, and gives the next piece of the body among them. An
  // empty piece means that the body is done, or that more input is needed.
  Result<std::string_view> Decode(std::string_view& input);

  bool done() const { return state_ == State::kDone; }
  // How much is still to come, if that is known.
  std::optional<uint64_t> remaining_bytes() const;

 private:
  enum class State : uint8_t { kData, kDataEnd, kSize, kTrailer, kDone };

  bool TakeLine(std::string_view line);

  State state_;
  Syntax syntax_;
  bool chunked_;
  uint64_t data_bytes_;  // Left in this chunk, or in a body that is not chunked.
  size_t framing_bytes_ = 0;
};

}  // namespace varve::http
