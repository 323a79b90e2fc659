// What a request says about its own signature, before any of it is believed.
#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/sigv4/timestamp.h"

namespace varve::s3 {

inline constexpr std::chrono::minutes kMaxSkew(15);
inline constexpr std::chrono::days kMaxPresignedLife(7);

struct Claim {
  enum class Version : uint8_t { kNone, kV2, kV4 };

  Version version = Version::kNone;
  bool presigned = false;
  std::string_view access_key_id;
  std::string_view session_token;
  std::string_view signature;
  std::string_view payload_hash = kUnsignedPayload;

  // Version 4 only.
  std::string_view scope;  // "20130524/us-east-1/s3/aws4_request".
  std::string_view day;
  std::string_view region;
  std::string_view signed_headers;
  Timestamp timestamp{};
};

// Reads the claim and checks its form and its time. A request with any trace of a signature is
// never taken for an unsigned one. Every refusal is a 403.
Refusal ReadClaim(const Message& message, Seconds now, Claim& claim);

// Reads the claim of a browser's form. Its time is checked later, with its policy.
Refusal ReadFormClaim(const FormFields& fields, Claim& claim);

}  // namespace varve::s3
