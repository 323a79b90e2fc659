// Tells the cache which requests are steps of an upload, and reads their documents for it.
#pragma once

#include <memory>

#include "daemon/cache/upload/upload_step.h"
#include "daemon/s3/protocol/message.h"

namespace varve::s3 {

// Null for a request that is no step of an upload. Both arguments must outlive the result.
std::unique_ptr<cache::UploadStep> NewUploadStep(const Message& message, origin::Origin& origin);

}  // namespace varve::s3
