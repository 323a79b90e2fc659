// The heads of responses, and the errors that the cache makes up.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/object_meta.h"
#include "daemon/http/exchange.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

inline constexpr std::string_view kHitStatus = "varve; hit";

// The head of a response that is made from an object. For all of a body, unedited, it allocates
// nothing and points at the stored headers, which must outlive it, as must `cache_status`.
class Reply {
 public:
  Reply(const RequestContext& context, const ObjectMeta& head, const Answer& answer, int64_t now_ms,
        std::string_view cache_status);
  Reply(const Reply&) = delete;
  Reply& operator=(const Reply&) = delete;

  const http::ResponseHead& head() const { return head_; }

 private:
  std::array<char, 32> age_line_;
  std::string altered_;
  std::array<std::string_view, 2> blocks_;
  http::ResponseHead head_;
};

// For an answer of 412 or 416.
io::Task<> RespondWithRefusal(const RequestContext& context, const ObjectMeta& head,
                              const Answer& answer, std::string_view cache_status);

io::Task<> RespondWithOriginFailure(const RequestContext& context, Status failure,
                                    std::string_view cache_status);

}  // namespace varve::cache
