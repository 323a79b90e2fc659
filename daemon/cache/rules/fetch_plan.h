// What a fetch asks the origin, and what it makes of the answer.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/cache/options.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/freshness.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/cache/rules/range.h"
#include "daemon/origin/origin.h"

namespace varve::cache {

// Makes a read's request ask for the whole object, whatever the client's range and conditions.
void RemoveRangeAndConditions(origin::Request& request);

// Which bytes a response holds, and of how many. Empty for a 206 that contradicts itself.
// `is_range` is true only for a 206 that answers a Range header.
std::optional<ContentRange> ExtentOf(const origin::Response& response, bool is_range);

// One form of the request that starts a fetch.
struct Attempt {
  bool head_only = false;
  std::optional<Range> range;
  // The origin decides on the client's conditions, since they go before its range.
  bool has_client_conditions = false;
  bool unconditional = false;  // It leaves out the validators of what is stored.
  bool widened = false;        // The range replaces one that brought too little.
  bool in_blocks = false;      // The range is of whole blocks, and not of whole chunks.

  bool operator==(const Attempt&) const = default;
};

// Gives a read's request the attempt's form. If `validated` is not null, the request is made
// conditional on a change since that response.
void ApplyAttempt(const Attempt& attempt, const ObjectMeta* validated, http::HeaderView client,
                  origin::Request& request);

// The head of the origin's answer to an Attempt. `headers` points into the response.
struct OriginAnswer {
  int status = 0;
  http::HeaderView headers;
  Timing timing;
  bool is_range = false;  // It is a 206 that stands for a 200.
  bool has_length = false;
  ContentRange extent;
  Span asked;  // The bytes to take from it: the range that was asked for, or all.
};

OriginAnswer ReadAnswer(const Attempt& attempt, const origin::Response& response, Timing timing);

// A web origin gets a plain GET or HEAD as it is, and a range widened to whole blocks or chunks. S3
// is asked for the first run that the client needs. `stored` is null if nothing is. `wider_range`
// takes the place of the client's.
Attempt FirstAttempt(const CacheRequest& client, const ObjectMeta* stored, bool revalidates,
                     const Limits& limits, const std::optional<Range>& wider_range = {});

// The size of the blocks in which an answer's body is stored, or 0 if it is stored in chunks.
uint64_t BlockBytesOfAnswer(const Attempt& attempt, const OriginAnswer& answer,
                            const Limits& limits);

struct FetchPlan {
  enum class Action : uint8_t {
    kAskAgain,  // The origin could not handle the attempt; `next` is a plainer one.
    kPass,      // Only the client's own request, unaltered, will get a fitting answer.
    kRelay,     // The attempt was the client's own, and its answer is sent on as it is, unstored.
    kRefresh,   // The origin has confirmed the stored body.
    kRefreshByHead,  // It has, but the headers may have changed, and a HEAD is to bring them.
    kReplace,
  };

  Action action;
  Attempt next;
};

// What to do about an answer. `validated` is the stored response that was asked about, or null.
FetchPlan PlanFetch(const CacheRequest& client, const Attempt& attempt, const OriginAnswer& answer,
                    const ObjectMeta* validated, const Limits& limits);

// Whether a 206 states a total that may be only the end of its range, as some servers do. It must
// be confirmed before the response is stored.
bool HasSuspectTotal(const CacheRequest& client, const Attempt& attempt,
                     const OriginAnswer& answer);

// Whether a request wants the checksum of a whole body, which was not fetched with this response.
bool LacksChecksum(const CacheRequest& client, const ObjectMeta& stored);

// The meta of a new version, without its freshness. It points at `headers`.
ObjectMeta DescribeAnswer(const CacheRequest& client, const Attempt& attempt,
                          const OriginAnswer& answer, const Limits& limits, std::string& headers);

// Whether a status tells of the origin's state or of one client's, and nothing of the object.
constexpr bool SaysNothingOfObject(int status) {
  return status >= 500 || status == 400 || status == 401 || status == 408 || status == 429;
}

// The stored records that a new answer makes out of date.
struct Obsolete {
  bool record = false;          // The response that this request selects.
  bool vary_variants = false;   // All that Vary tells apart from it.
  bool named_variants = false;  // All that RequestContext::variant tells apart.
  bool object = false;          // The response to a request with no variant.

  bool operator==(const Obsolete&) const = default;
};

// `old` is null if nothing was stored. `has_variant` says that the request named a variant.
Obsolete FindObsolete(const ObjectMeta* old, const ObjectMeta& fresh, const OriginAnswer& answer,
                      bool vary_changed, bool has_variant);

}  // namespace varve::cache
