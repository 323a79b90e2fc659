// Decides whether a request may go on, once it is known who sent it.
#pragma once

#include <string_view>

#include "daemon/s3/access/grants.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/protocol/operation.h"

namespace varve::s3 {

// Checks a signed request against its client's grants, except for keys that its body names.
Refusal Authorize(const Message& message, const Operation& operation, const Grants& grants);

// The object outside the grants that the origin could take an authorised rename's source for, or
// null. The rename may go on only if there is no such object at the origin.
const CopySource* UngrantedReading(const RenameSource& source, const Grants& grants);

// Whether the request is a plain read of the current version of a public object.
bool IsPublicRead(const Message& message, const Operation& operation, const Grants& public_read);

// Whether only a client with read-write on everything may send this header or form field.
bool NeedsAdmin(const HeaderRule& rule, std::string_view value);

Refusal CheckKey(const Grants& grants, const Address& address, Right right);

}  // namespace varve::s3
