// The text that a client's signature must cover. Both functions mark the fields that it
// covers, and refuse a request with an unsigned field or parameter that S3 would act on.
#pragma once

#include <string>
#include <string_view>

#include "daemon/s3/access/claim.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/message.h"

namespace varve::s3 {

// Version 4's canonical request.
Refusal BuildCanonicalRequest(std::string_view method, Message& message, const Claim& claim,
                              std::string& out);

// Version 2's string to sign. Clients disagree on whether a bucket's path ends in a slash:
// `add_slash` gives the other spelling.
Refusal BuildV2StringToSign(std::string_view method, Message& message, const Claim& claim,
                            bool add_slash, std::string& out);

}  // namespace varve::s3
