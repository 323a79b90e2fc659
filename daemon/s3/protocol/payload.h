#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/s3/protocol/checksum.h"
#include "daemon/s3/protocol/chunk_decoder.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/message.h"

namespace varve::s3 {

// A body on its way to the origin that can say in S3's terms why it failed.
class Upload : public http::BodySource {
 public:
  // Empty if it is not known ahead.
  std::optional<uint64_t> bytes() const { return bytes_; }
  // Set once Read has failed.
  const Refusal& fault() const { return fault_; }

 protected:
  // Both functions set fault(), and return the failure for Read to give.
  Status Fail(Error error);
  Status FailToRead(const Status& cause);

  std::optional<uint64_t> bytes_;

 private:
  Refusal fault_;
};

// The plain bytes of a request's body, checked against its hash, chunk signatures, length and
// checksum. The last bytes are held back until every check has passed, so an origin never gets the
// whole of a bad body.
class Payload final : public Upload {
 public:
  // `raw` must outlive this.
  explicit Payload(http::BodySource& raw) : raw_(raw) {}

  // `hash` is the x-amz-content-sha256 in force, and `chain` checks its chunks if they are signed.
  // `checksum_is_of_body` is false where a checksum header describes the object instead.
  Refusal Open(const Message& message, std::string_view hash, std::optional<SignatureChain> chain,
               bool checksum_is_of_body);

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override { raw_.Cancel(); }

  // In lower case; empty if no checksum follows the body.
  const std::string& trailer_name() const { return trailer_name_; }

 private:
  Refusal OpenChunks(const Message& message, bool has_trailer, std::optional<SignatureChain> chain);
  Refusal OpenChecksum(const Message& message);
  Refusal Take(std::string_view& data);
  Refusal Finish();

  http::BodySource& raw_;
  std::optional<ChunkDecoder> decoder_;
  std::string trailer_name_;
  std::optional<Sha256> hash_;
  std::string expected_hash_;
  std::unique_ptr<Checksum> checksum_;
  std::string expected_checksum_;

  std::string_view unread_;
  uint64_t seen_bytes_ = 0;
  std::string held_;
  bool ended_ = false;
};

}  // namespace varve::s3
