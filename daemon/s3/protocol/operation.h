// Tells S3's operations apart, as far as access and caching depend on it.
#pragma once

#include <cstdint>
#include <string_view>

#include "daemon/s3/protocol/message.h"

namespace varve::s3 {

// What a client must have been granted.
enum class Need : uint8_t {
  kReadKey,
  kWriteKey,
  kReadPrefix,      // Every key that starts with the "prefix" parameter.
  kAnyInBucket,     // Anything at all in the bucket.
  kWriteInBucket,   // Write on something in the bucket; the body names the keys.
  kReadEverything,  // read *
  kAdmin,           // read-write *
};

enum class Kind : uint8_t {
  kGetObject,  // GetObject or HeadObject.
  kGetAttributes,
  kPutObject,   // PutObject or CopyObject.
  kUploadPart,  // UploadPart or UploadPartCopy.
  kRenameObject,
  kChangeObject,  // Anything else that may change what a GET of the key returns.
  kDeleteObjects,
  kListObjects,  // ListObjects in either version, or ListObjectVersions.
  kFormUpload,
  kPreflight,
  kChangeBucket,
  kOther,
};

struct Operation {
  Kind kind = Kind::kOther;
  Need need = Need::kAdmin;

  bool operator==(const Operation&) const = default;
};

bool IsS3Method(std::string_view method);

// An operation is recognised only if all its parameters are. Anything else needs kAdmin, and is
// taken to change whatever it could.
Operation Classify(std::string_view method, const Message& message);

// Whether the request would be a kGetObject but for parameters that S3 ignores, such as "?v=2".
bool IsReadWithUnknownParameters(std::string_view method, const Message& message);

// What a successful answer shows of the current versions of objects.
enum class Shows : uint8_t {
  kNothing,
  kObject,      // Its head describes the addressed object.
  kAttributes,  // Its body has that object's ETag.
  kPage,        // A listing, which accounts for a span of keys.
  kEntries,     // Perhaps a listing, which an unknown parameter may have filtered or shuffled.
  kUnpacking,   // Any key in the bucket may have been written.
};
Shows WhatAnswerShows(const Message& message, Kind kind);

// Whether a parameter names a version of the object, in any store's words.
bool NamesVersion(const Query& query);

// Whether a kGetObject may be answered from what other clients' reads have stored.
bool IsCacheable(const Message& message);

}  // namespace varve::s3
