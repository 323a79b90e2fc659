#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/s3/protocol/error.h"
#include "daemon/s3/sigv4/signing_key.h"

namespace varve::s3 {

// Takes the aws-chunked framing off a streamed upload and checks its signatures, in constant
// memory. Data is handed out before its chunk's signature is known to be right: nothing may be
// committed until Finish has passed.
class ChunkDecoder {
 public:
  // Without a chain, signatures are skipped. `trailer_name` is empty if none was announced.
  ChunkDecoder(std::optional<SignatureChain> chain, std::string_view trailer_name);

  // Consumes some of `input`, and sets `data` to the part of that which is payload.
  Refusal Feed(std::string_view& input, std::string_view& data);
  // Checks that the input, which has ended, was complete.
  Refusal Finish();

  std::string_view trailer_value() const { return trailer_value_; }

 private:
  enum class State : uint8_t { kSize, kData, kDataEnd, kTrailer };

  Refusal TakeLine(std::string_view line);
  Refusal BeginChunk(std::string_view line);
  Refusal EndChunk();
  Refusal TakeTrailer(std::string_view line);

  std::optional<SignatureChain> chain_;
  std::string trailer_name_;
  std::string trailer_value_;
  std::string trailer_signature_;
  int trailer_lines_ = 0;

  State state_ = State::kSize;
  std::string line_;
  uint64_t chunk_left_bytes_ = 0;
  std::string chunk_signature_;
  Sha256 chunk_hash_;
};

}  // namespace varve::s3
