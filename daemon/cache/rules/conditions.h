// Validators, and what a request's conditions and range make of a response (RFC 9110).
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/cache/rules/range.h"
#include "daemon/http/headers.h"

namespace varve::cache {

// An entity tag without "W/" and quotes. S3 and its clients also write tags that have no quotes.
std::string_view OpaqueTag(std::string_view tag);

// The Last-Modified of a header block, if it is from an earlier second than the Date. Within that
// second the object could still change and keep its time.
std::optional<int64_t> SettledModifiedTime(std::string_view block);

// Whether a header block has a strong ETag or, having no ETag, a SettledModifiedTime.
bool HasStrongValidator(std::string_view block);

// Whether a response has the stored one's validator, weak or strong, and its coding. True where
// neither has a validator.
bool SameValidator(std::string_view stored, http::HeaderView response);

struct Answer {
  // Whether the cache itself says 412 or 416.
  bool is_refusal(const ObjectMeta& meta) const { return status >= 400 && status != meta.status; }

  int status = 200;  // The object's own, or 206, 304, 412 or 416.
  Span bytes;
  std::string_view failed_condition;  // For 412.
};

// A range of a body of unknown length is ignored.
Answer Decide(const ObjectMeta& meta, const CacheRequest& request, http::HeaderView headers);

// Whether If-Match or If-Range names another version than this one, which may be a newer one.
bool ExpectsOtherVersion(const ObjectMeta& meta, const CacheRequest& request,
                         http::HeaderView headers);

// The satisfiable parts of a request for several ranges, in its order. Empty if the ranges are not
// to be applied, and the answer is that of Decide.
std::optional<std::vector<Span>> SelectParts(const ObjectMeta& meta, const CacheRequest& request,
                                             http::HeaderView headers);

}  // namespace varve::cache
