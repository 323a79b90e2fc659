#include "daemon/cache/read/object_head.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "daemon/cache/rules/fields.h"

namespace varve::cache {

ObjectHead::ObjectHead(const Delivery& delivery, const Answer& answer,
                       std::string_view multipart_type)
    : blocks_{delivery.object.meta.headers},
      head_{.status = answer.status, .blocks = blocks_, .cache_status = delivery.status} {
  const ObjectMeta& meta = delivery.object.meta;
  if (answer.status == 304) {
    blocks_[0] = altered_ = FieldsOfNotModified(meta.headers);
  } else if (!multipart_type.empty()) {
    http::Headers headers = http::Headers::FromBlock(FieldsOfPart(meta.headers, false));
    headers.Set("Content-Type", multipart_type);
    blocks_[0] = altered_ = headers.ToBlock();
  } else if (answer.status != meta.status) {
    blocks_[0] = altered_ = FieldsOfPart(meta.headers, answer.bytes.size() == meta.body_bytes) +
                            ContentRangeLine(answer.bytes, meta.body_bytes);
  }
  if (delivery.context.edits_response) {
    http::Headers headers = http::Headers::FromBlock(blocks_[0]);
    delivery.context.EditResponse(answer.status, headers);
    blocks_[0] = altered_ = headers.ToBlock();
  }
  const int64_t age_ms = delivery.now_ms - meta.born_ms;
  const int64_t age_s = std::clamp<int64_t>(age_ms / 1000, 0, kMaxSeconds);
  if (age_s > 0 || delivery.status.outcome == http::Outcome::kHit) AddAge(age_s);
}

void ObjectHead::AddAge(int64_t age_s) {
  char* end = std::to_chars(&age_line_[5], &age_line_[30], age_s).ptr;
  *end++ = '\r';
  *end++ = '\n';
  blocks_[1] = {age_line_.data(), end};
}

std::string ContentRangeLine(Span bytes, uint64_t body_bytes) {
  return fmt::format("Content-Range: bytes {}-{}/{}\r\n", bytes.begin, bytes.end - 1, body_bytes);
}

}  // namespace varve::cache
