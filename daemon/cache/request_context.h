// How a handler in front of the cache steers one request.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "daemon/http/exchange.h"
#include "daemon/http/headers.h"
#include "daemon/origin/origin.h"
#include "engine/io/task.h"

namespace varve::cache {

// A response that the cache makes up itself.
struct Error {
  // 400 or 408 for the request's body, 412, 416, 502, 503 or 504.
  int status = 502;
  std::string_view message;  // One line, fit for a client to see.
  std::string_view cache_status;
  std::string_view headers;    // A header block to send, such as the Content-Range of a 416.
  std::string_view condition;  // For 412: the name of the header that failed.
  uint64_t object_bytes = 0;   // For 416.
};

// As it is, a RequestContext treats a request as plain HTTP. Set its fields, and derive from it to
// do more. It, and all that its views point at, must live until Handler::Serve ends.
//
// The cache reads Range, the conditions, Cache-Control and the fields that Vary names from the
// exchange's own request.
class RequestContext {
 public:
  enum class Action : uint8_t {
    kRead,   // GET or HEAD, through the cache.
    kWrite,  // Forwarded as it is; `key` and `other_keys` are invalidated around it.
    kPass,   // Forwarded as it is.
  };

  explicit RequestContext(http::Exchange& exchange);
  virtual ~RequestContext() = default;

  // What to ask the origin: by default the exchange's method, target, end-to-end headers and
  // body. It is called only when the origin is needed, and may be called more than once. For
  // kRead the cache replaces Range and the conditions, and may use the result for other clients'
  // reads of the same key and variant, also after this request has ended.
  virtual origin::Request OriginRequest() const;

  // Changes the headers of this one response, be it stored, fresh from the origin or relayed.
  // Called only if `edits_response`, and never for an Error.
  virtual void EditResponse(int /*status*/, http::Headers& /*headers*/) const {}

  // By default, in one line of plain text. `error` lives until the task ends.
  virtual io::Task<bool> RespondWithError(const Error& error) const;

  http::Exchange& exchange() const { return exchange_; }

  Action action;
  // Names the object, for reads, writes, purges and prefix TTLs alike. By default the target.
  // A write with an empty key invalidates `other_keys` alone.
  std::string_view key;
  // Tells apart responses for one key that Vary does not, such as those for a version or a part.
  // Invalidating a key covers all its variants. Empty is the cheapest: one lookup, not two.
  std::string_view variant;
  std::span<const std::string> other_keys;

  // Access has been checked, so Authorization and Cookie do not keep a response from being shared,
  // and a write's Location is not invalidated.
  bool authorized = false;
  // HEAD heeds Range, and no range of an empty object can be satisfied.
  bool s3_ranges = false;
  // The target itself names a part of an object, as S3's partNumber does. The origin is never sent
  // a Range, and its 206 is stored as it is. Needs a `variant`.
  bool selects_part = false;
  // Costs a parse of the stored headers. Fields that describe the whole body (Content-MD5,
  // Content-Digest, x-amz-checksum-*) are left out of a partial response even without it.
  bool edits_response = false;

 private:
  http::Exchange& exchange_;
};

}  // namespace varve::cache
