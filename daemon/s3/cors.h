#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "daemon/http/headers.h"
#include "daemon/origin/origin.h"
#include "daemon/s3/origin_account.h"
#include "daemon/s3/protocol/message.h"
#include "engine/io/loop.h"

namespace varve::s3 {

// One worker's cache of the origin's CORS headers. In S3 they depend on the bucket, the method and
// Origin, but not on the object. All browsers therefore share one stored object, and the headers
// are learnt with a separate request for one byte.
class CorsMemory {
 public:
  // `account` and `origin` must outlive this.
  CorsMemory(OriginAccount& account, origin::Origin& origin) : account_(account), origin_(origin) {}

  // `message` is an authorised read with an Origin. While the origin fails, its last answer holds.
  io::Task<http::Headers> HeadersFor(const Message& message);

 private:
  struct Entry {
    http::Headers headers;
    io::Instant expiry;
    uint64_t epoch = 0;
  };

  OriginAccount& account_;
  origin::Origin& origin_;
  std::map<std::string, Entry> entries_;
};

}  // namespace varve::s3
