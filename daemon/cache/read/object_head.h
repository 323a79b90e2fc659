#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "daemon/cache/read/delivery.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/http/exchange.h"

namespace varve::cache {

// The head of a response that is made from an object. It points at the object's headers.
class ObjectHead {
 public:
  // `multipart_type` is the Content-Type of a 206 that has several parts.
  ObjectHead(const Delivery& delivery, const Answer& answer, std::string_view multipart_type = {});
  ObjectHead(const ObjectHead&) = delete;
  ObjectHead& operator=(const ObjectHead&) = delete;

  const http::ResponseHead& get() const { return head_; }

 private:
  void AddAge(int64_t age_s);

  std::array<char, 32> age_line_ = {"Age: "};
  std::string altered_;
  std::array<std::string_view, 2> blocks_;
  http::ResponseHead head_;
};

// The header line that places `bytes` in a body.
std::string ContentRangeLine(Span bytes, uint64_t body_bytes);

}  // namespace varve::cache
