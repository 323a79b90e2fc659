#pragma once

#include <memory>

#include "daemon/origin/endpoint.h"
#include "daemon/s3/options.h"
#include "daemon/server/frontend.h"

namespace varve::server {

struct S3Frontend {
  std::unique_ptr<Frontend> frontend;
  std::string_view realm;  // See s3::Service::realm.
};

Result<S3Frontend> NewS3Frontend(s3::Options options, const origin::Endpoint& endpoint);

}  // namespace varve::server
