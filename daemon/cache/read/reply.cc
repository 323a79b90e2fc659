#include "daemon/cache/read/reply.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "daemon/cache/rules/cache_control.h"
#include "daemon/cache/rules/fields.h"

namespace varve::cache {
namespace {

std::string_view WriteAgeLine(std::array<char, 32>& line, int64_t age_s) {
  constexpr std::string_view kName = "Age: ";
  char* end = line.data() + kName.copy(line.data(), kName.size());
  end = std::to_chars(end, line.data() + line.size() - 2, age_s).ptr;
  *end++ = '\r';
  *end++ = '\n';
  return {line.data(), end};
}

}  // namespace

Reply::Reply(const RequestContext& context, const ObjectMeta& head, const Answer& answer,
             int64_t now_ms, std::string_view cache_status)
    : blocks_{head.headers},
      head_{.status = answer.status, .blocks = blocks_, .cache_status = cache_status} {
  if (answer.status == 304) {
    blocks_[0] = altered_ = FieldsOfNotModified(head.headers);
  } else if (answer.status != head.status) {
    blocks_[0] = altered_ = FieldsOfPart(head.headers, answer.bytes.size() == head.body_bytes) +
                            fmt::format("Content-Range: bytes {}-{}/{}\r\n", answer.bytes.begin,
                                        answer.bytes.end - 1, head.body_bytes);
  }
  if (context.edits_response) {
    http::Headers headers = http::Headers::FromBlock(blocks_[0]);
    context.EditResponse(answer.status, headers);
    blocks_[0] = altered_ = headers.ToBlock();
  }
  const int64_t age_s = std::clamp<int64_t>((now_ms - head.born_ms) / 1000, 0, kMaxSeconds);
  if (age_s > 0 || cache_status.starts_with(kHitStatus)) {
    blocks_[1] = WriteAgeLine(age_line_, age_s);
  }
}

io::Task<> RespondWithRefusal(const RequestContext& context, const ObjectMeta& head,
                              const Answer& answer, std::string_view cache_status) {
  Error error{.status = answer.status, .cache_status = cache_status};
  std::string message;
  std::string headers;
  if (answer.status == 412) {
    message = fmt::format("the condition in {} does not hold", answer.failed_condition);
    error.condition = answer.failed_condition;
  } else {
    message = fmt::format("the range lies outside the object's {} bytes", head.body_bytes);
    headers = fmt::format("Content-Range: bytes */{}\r\n", head.body_bytes);
    error.object_bytes = head.body_bytes;
  }
  error.message = message;
  error.headers = headers;
  co_await context.RespondWithError(error);
}

// The failure's own text may name hosts and addresses, which are no client's business.
io::Task<> RespondWithOriginFailure(const RequestContext& context, Status failure,
                                    std::string_view cache_status) {
  Error error{.status = origin::GatewayStatus(failure), .cache_status = cache_status};
  error.message = error.status == 504 ? "the origin did not answer in time"
                                      : "the origin could not be reached, or its answer was faulty";
  co_await context.RespondWithError(error);
}

}  // namespace varve::cache
