#pragma once

#include <memory>

#include "daemon/origin/endpoint.h"
#include "daemon/s3/client_registry.h"
#include "daemon/s3/origin_account.h"
#include "daemon/server/frontend.h"

namespace varve::server {

struct S3Frontend {
  std::unique_ptr<Frontend> frontend;
  std::string_view realm;  // See s3::OriginAccount::realm.
};

Result<S3Frontend> NewS3Frontend(s3::ClientOptions clients, s3::OriginOptions options,
                                 const origin::Endpoint& endpoint);

}  // namespace varve::server
