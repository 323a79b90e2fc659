// Builds the origin's request from a client's authorised one. SigningOrigin signs it afterwards.
#pragma once

#include <string>
#include <string_view>

#include "daemon/origin/origin.h"
#include "daemon/s3/protocol/message.h"

namespace varve::s3 {

// The request itself, less its body, its signature and the x-amz-* fields that were not signed.
origin::Request ForwardedRequest(const Message& message);

// The parameters that select a version or a part: "?partNumber=2&versionId=V", or nothing.
std::string VariantOf(const Query& query);

// The cache's variant for a read: that of its query, and then the bucket owner that it expects.
std::string VariantOf(const Message& message);

// Lets the origin send the object in gzip if the client takes that. GCS and R2 otherwise decompress
// an object that was stored in gzip. All other codings are left out, to keep variants few.
void AddAcceptEncoding(const Message& message, http::Headers& headers);

// A read of the object that is the same whoever asks, so that its answer can be shared.
origin::Request SharedReadRequest(const Message& message);

}  // namespace varve::s3
