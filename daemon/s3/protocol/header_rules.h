// What becomes of each request header.
#pragma once

#include <cstdint>
#include <string_view>

namespace varve::s3 {

enum class HeaderUse : uint8_t {
  kDropped,   // Never forwarded, as it is for the gateway or means nothing to S3.
  kStandard,  // Plain HTTP that S3 heeds. Forwarded whether it is signed or not.
  kHint,      // Forwarded; a read may still share the cached object.
  kOption,    // Forwarded; a read bypasses the cache.
  kAdmin,     // Forwarded past the cache, and only for a client with read-write on everything.
};

// The headers that the gateway reads. Each may occur once.
enum class Known : uint8_t {
  kNone,
  kAcl,
  kAmzDate,
  kAuthorization,
  kChecksumMode,
  kContentMd5,
  kContentSha256,
  kContentType,
  kCopySource,
  kDate,
  kDecodedLength,
  kExpectedOwner,
  kHost,
  kOrigin,
  kRange,
  kRenameSource,
  kRequestMethod,  // Access-Control-Request-Method.
  kSecurityToken,
  kSnowballExtract,  // Makes MinIO unpack the body, a tar file, into many objects.
  kTrailer,
  kCount,
};

struct HeaderRule {
  HeaderUse use = HeaderUse::kDropped;
  Known known = Known::kNone;
  bool amz = false;  // Starts with "x-amz-", and so counts only if it is signed.
};

// `name` may be in any letter case. An x-amz-* header that is not recognised is kAdmin; any other
// is dropped, which also keeps look-alikes such as x_amz_acl and vendors' extensions from the
// origin.
HeaderRule RuleFor(std::string_view name);

}  // namespace varve::s3
