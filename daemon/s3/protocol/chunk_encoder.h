#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/s3/protocol/checksum.h"
#include "daemon/s3/sigv4/signing_key.h"

namespace varve::s3 {

// Puts a body into aws-chunked framing, in chunks of one size so that the length is known ahead.
class ChunkEncoder final : public http::BodySource {
 public:
  // Chunks are signed if there is a chain. `trailer_name` is empty or a checksum header that
  // Checksum knows. `plain` must outlive this.
  ChunkEncoder(http::BodySource& plain, std::optional<SignatureChain> chain,
               std::string_view trailer_name);

  uint64_t EncodedBytes(uint64_t plain_bytes) const;

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override { plain_.Cancel(); }

 private:
  void AppendChunk();
  void AppendEnd();

  http::BodySource& plain_;
  std::optional<SignatureChain> chain_;
  std::string trailer_name_;
  std::unique_ptr<Checksum> checksum_;

  std::string_view unread_;
  std::string chunk_;
  std::string framed_;
  bool ended_ = false;
};

}  // namespace varve::s3
