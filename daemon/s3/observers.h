// Tells the cache what the bodies of relayed answers show of objects that it may hold.
#pragma once

#include <memory>

#include "daemon/cache/request_context.h"
#include "daemon/s3/protocol/listing.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/protocol/operation.h"

namespace varve::s3 {

// The arguments must outlive the result.
std::unique_ptr<cache::BodyObserver> NewBodyObserver(const Message& message, Kind kind,
                                                     PageEnds& page_ends);

}  // namespace varve::s3
