// The arithmetic of Signature Version 4 that signing and verifying share.
#pragma once

#include <string>
#include <string_view>

#include "engine/digest/digest.h"

namespace varve::s3 {

inline constexpr std::string_view kAlgorithmV4 = "AWS4-HMAC-SHA256";

// Values of x-amz-content-sha256.
inline constexpr std::string_view kEmptyPayloadHash =
    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
inline constexpr std::string_view kUnsignedPayload = "UNSIGNED-PAYLOAD";
inline constexpr std::string_view kUnsignedChunksWithTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER";
inline constexpr std::string_view kSignedChunks = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD";
inline constexpr std::string_view kSignedChunksWithTrailer =
    "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER";

// Appends a header value as it is signed: trimmed, each run of blanks as one space.
void AppendCanonicalValue(std::string& out, std::string_view value);

// A secret narrowed to S3 on one day in one region. Making one costs as much as three signatures,
// so keep it. Signing reuses a buffer: one thread at a time.
class SigningKey {
 public:
  // `day` is "20130524".
  SigningKey(std::string_view secret, std::string_view day, std::string_view region);

  // "20130524/us-east-1/s3/aws4_request".
  std::string_view scope() const { return scope_; }

  HexDigest SignRequest(std::string_view timestamp, std::string_view canonical_request);
  HexDigest SignPolicy(std::string_view base64_policy) const;

 private:
  friend class SignatureChain;
  std::string& BeginText(std::string_view algorithm, std::string_view timestamp);

  Hmac hmac_;
  std::string scope_;
  std::string text_;
};

// The signatures of a streamed upload, each of which covers the one before it.
class SignatureChain {
 public:
  SignatureChain(SigningKey key, std::string_view timestamp, const HexDigest& request_signature);

  // Both functions take the SHA-256 of what they sign. A trailer is hashed as "name:value\n".
  std::string_view NextChunk(const Digest& data);
  std::string_view NextTrailer(const Digest& trailer);

 private:
  std::string_view Next(std::string_view algorithm, std::string_view headers, const Digest& data);

  SigningKey key_;
  std::string timestamp_;
  HexDigest previous_;
};

}  // namespace varve::s3
