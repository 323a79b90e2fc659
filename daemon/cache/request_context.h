#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "daemon/cache/objects/keys.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/sighting.h"
#include "daemon/http/exchange.h"
#include "daemon/origin/origin.h"
#include "engine/io/task.h"

namespace varve::cache {

class UploadStep;

// An origin, as one worker reaches it. Objects stored for one id are never seen under another.
struct Upstream {
  origin::Origin& origin;
  OriginId id;
};

// A response that the cache makes up itself.
struct Error {
  int status = 502;          // 400 or 408 for the request's body; 412, 416, 502, 503 or 504.
  std::string_view message;  // One line, fit for a client to see.
  http::CacheStatus cache_status;
  std::string_view headers;    // A header block to send, such as the Content-Range of a 416.
  std::string_view condition;  // For 412: the name of the header that failed.
  uint64_t object_bytes = 0;   // For 416.
};

// Reads what the body of a relayed answer shows of other objects, as a listing does.
class BodyObserver {
 public:
  virtual ~BodyObserver() = default;

  // Is given the pieces of a body in order, and one empty piece after the last. It gives what each
  // newly shows. The client gets `piece` only when the cache and its peers have acted on that.
  virtual std::optional<Observation> Read(int status, std::string_view piece) = 0;
};

// How a gateway in front of the cache steers one request. By default the request is plain HTTP; a
// gateway sets the fields, and derives from this to do more. The context, and all that its views
// point at, must live until Handler::Serve ends.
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

  // `upstream` must live until the handler has drained, since a fill may outlast its request.
  RequestContext(http::Exchange& exchange, const Upstream& upstream);
  virtual ~RequestContext() = default;

  // What to ask the origin: by default the exchange's method, target, end-to-end headers and
  // body. It is called only when the origin is needed, and may be called more than once. For
  // kRead the cache replaces Range and the conditions, and may use the result for other clients'
  // reads of the same key and variant, also after this request has ended.
  virtual origin::Request OriginRequest() const;

  // Changes the headers of this one response, be it stored, fresh from the origin or relayed.
  // It is called only if `edits_response`, and never for an Error.
  virtual void EditResponse(int /*status*/, http::Headers& /*headers*/) const {}

  // By default an error is one line of plain text. `error` lives until the task ends.
  virtual io::Task<bool> RespondWithError(const Error& error) const;

  // Responds with 502 or 504.
  io::Task<> RespondWithOriginFailure(Status failure, http::CacheStatus cache_status) const;

  // Cuts off a response that has begun, and logs why.
  void Abort(const Status& cause) const;

  http::Exchange& exchange() const { return exchange_; }
  http::HeaderView headers() const { return exchange_.request().headers; }
  const Upstream& upstream() const { return upstream_; }

  Action action;

  // Names the object, for reads, writes, purges and prefix TTLs alike. By default it is the target.
  // A write with an empty key invalidates `other_keys` alone. What the answer to a passed GET or
  // HEAD shows of this object ends any other version, unless the key is empty.
  std::string_view key;
  // Tells apart responses for one key that Vary does not, such as those for a version or a part.
  // Invalidating a key covers all its variants. An empty one costs one lookup, and any other two.
  std::string_view variant;
  std::span<const std::string> other_keys;
  BodyObserver* body_observer = nullptr;
  // Set for a request that uploads an object or a part of one, so that its body may be kept.
  UploadStep* upload = nullptr;

  RequestTraits traits;
  // Editing costs a parse of the stored headers. Fields that describe the whole body (Content-MD5,
  // Content-Digest, x-amz-checksum-*) are left out of a partial response even without it.
  bool edits_response = false;

 private:
  http::Exchange& exchange_;
  const Upstream& upstream_;
};

}  // namespace varve::cache
