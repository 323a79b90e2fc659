#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/cache/objects/object.h"
#include "daemon/cache/rules/range.h"
#include "daemon/cache/shared.h"
#include "daemon/origin/origin.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// Makes a read's request ask for the whole object, whatever the client's range and conditions.
void RemoveRangeAndConditions(origin::Request& request);

// Which bytes a response holds, and of how many. Empty for a 206 that contradicts itself.
// `is_range` is false for all but a 206 that answers a Range header.
std::optional<ContentRange> ExtentOf(const origin::Response& response, bool is_range);

// Whether a failure of OriginStream says that the origin no longer has that version,
inline bool IsChange(const Status& status) { return status.code() == Status::Code::kNotFound; }
// or that it answered with an error.
inline bool IsRefusal(const Status& status) { return status.code() == Status::Code::kDenied; }

// Some bytes of one version of an object, from the origin. Every response is checked against the
// head. With a strong validator, a body that breaks off is resumed; without one, all bytes come
// from a single response. It stays on its worker's thread.
class OriginStream {
 public:
  OriginStream(Worker& worker, origin::Request request, const Object& object);

  // Starts with a response that is already open, and holds `bytes`.
  void Adopt(std::unique_ptr<origin::Response> response, Span bytes);
  // The bytes to give. Call it before the first Read.
  void Select(Span bytes);

  // The next piece, valid until the next Read. Empty when all have been given.
  io::Task<Result<std::string_view>> Read();

 private:
  io::Task<Status> Open();
  bool IsRange(const origin::Response& response) const {
    return response.status == 206 && head_.status != 206;
  }
  Status Check(const origin::Response& response, const std::optional<ContentRange>& extent) const;
  io::Task<Result<std::string_view>> ReadResponse();
  io::Task<Status> ExpectEnd();

  Worker& worker_;
  origin::Request request_;
  ObjectMeta head_;
  io::Buffer head_owner_;

  Span wanted_;  // What is left to give.
  std::unique_ptr<origin::Response> response_;
  Span coming_;  // What is left in response_.
  int fruitless_tries_ = 0;
  std::string last_piece_;
};

}  // namespace varve::cache
