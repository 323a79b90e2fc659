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
  const ObjectKey& key;
  Object& object;
  http::CacheStatus status;
  int64_t now_ms;  // The time for which Age is stated.
  IncomingBody incoming;
  bool led_fetch = false;                // The body is coming because this request asked for it.
  std::optional<uint64_t> guessed_from;  // Where that fetch began, if it reached back on a guess.
};

// Sends the response. Nothing is sent until the first bytes are at hand, so until then the caller
// can start afresh; a failure after that aborts the connection. A one-record object that is sent
// whole and unedited allocates nothing.
io::Task<Next> Deliver(Delivery delivery);

}  // namespace varve::cache
