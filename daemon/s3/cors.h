#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "daemon/http/headers.h"
#include "daemon/origin/origin.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/service.h"
#include "engine/io/loop.h"

namespace varve::s3 {

// The CORS headers that the origin gives, for one worker. In S3 they depend on the bucket, the
// method and Origin but not on the object, so all browsers share one stored object and these are
// learnt apart from it, by asking for one byte.
class CorsMemory {
 public:
  // Both must outlive this.
  CorsMemory(Service& service, origin::Origin& origin) : service_(service), origin_(origin) {}

  // For an authorised read that has an Origin. While the origin fails, the last answer holds.
  io::Task<http::Headers> HeadersFor(const Message& message);

 private:
  struct Entry {
    http::Headers headers;
    io::Instant expiry;
    uint64_t epoch = 0;
  };

  Service& service_;
  origin::Origin& origin_;
  std::map<std::string, Entry> entries_;
};

}  // namespace varve::s3
