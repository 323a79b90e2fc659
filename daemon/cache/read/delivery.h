#pragma once

#include <cstdint>
#include <optional>

#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/read/services.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/cache_request.h"

namespace varve::cache {

// What is left to do for a read.
enum class Next : uint8_t { kDone, kLookAgain, kPass };

// One version of an object, and the request that it is to answer. The references must live until
// the task of Deliver ends.
struct Delivery {
  const ReadServices& services;
  const RequestContext& context;
  const CacheRequest& request;
  Object& object;
  http::CacheStatus status;
  int64_t now_ms;                         // The time for which Age is stated.
  std::optional<uint64_t> missing_chunk;  // The first chunk that is known not to be stored.
  IncomingBody incoming;
};

// Sends the response. Nothing is sent until the first bytes are at hand, so until then the caller
// can start afresh; a failure after that aborts the connection. A one-record object that is sent
// whole and unedited allocates nothing.
io::Task<Next> Deliver(Delivery delivery);

}  // namespace varve::cache
