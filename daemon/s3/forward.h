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

// A read of the object that is the same whoever asks, so that its answer can be shared.
origin::Request SharedReadRequest(const Message& message, std::string_view variant);

}  // namespace varve::s3
