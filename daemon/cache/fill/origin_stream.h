#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/counters.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/rules/range.h"
#include "daemon/cache/rules/recovery_plan.h"
#include "daemon/origin/origin.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// The next bytes of a body. There are none at its end, or after a failure.
struct Piece {
  std::string_view bytes;
  io::Buffer owner;  // Null if the bytes are valid only until the next read.
  BodyFailure failure;
};

// Some bytes of one version of an object, from the origin. Every response is checked against the
// object's meta. With a strong validator, a body that breaks off is resumed; without one, all bytes
// come from a single response. It stays on its worker's thread.
class OriginStream {
 public:
  enum class Form : uint8_t {
    kRange,        // It asks for a range. If the origin sends the whole body, it skips ahead.
    kStrictRange,  // It fails with kRefused where it would have to skip.
    kPlainGet,     // It asks for no range and states no condition, and never resumes.
  };

  OriginStream(origin::Origin& origin, origin::Request request, const Object& object,
               Counters& counters, Form form = Form::kRange);

  // Starts with a response that is already open, and holds `bytes`.
  void Adopt(std::unique_ptr<origin::Response> response, Span bytes);
  // Sets the bytes to give. Call it before the first Read.
  void Select(Span bytes);
  // Leaves out the bytes before `position`.
  void SkipTo(uint64_t position) { wanted_.begin = position; }
  // Takes a response with any validator but `tag`, as long as the length and coding match. It is
  // for an origin that changes its ETag with every response, and the caller must compare bytes.
  void AcceptAnyTagBut(std::string tag) { rejected_tag_ = std::move(tag); }

  // After a failure of kind kUnavailable it may be called again.
  io::Task<Piece> Read();

  // The ETag of the last response that was of another version, or empty.
  const std::string& other_tag() const { return other_tag_; }

 private:
  io::Task<BodyFailure> Open();
  bool IsRange(int status) const { return status == 206 && meta_.status != 206; }
  BodyFailure Check(const origin::Response& response, const std::optional<ContentRange>& extent);
  io::Task<Piece> ReadResponse();
  io::Task<Status> ExpectEnd();

  origin::Origin& origin_;
  Counters& counters_;
  origin::Request request_;
  const Form form_;
  const ObjectMeta meta_;
  const io::Buffer meta_owner_;

  Span wanted_;  // What is left to give.
  std::unique_ptr<origin::Response> response_;
  Span coming_;  // What is left in response_.
  int fruitless_tries_ = 0;
  std::string last_piece_;
  std::string other_tag_;
  std::string rejected_tag_;
};

// How long a 429 or 503 asks its client to wait, or 0.
Duration RetryAfter(http::HeaderView response);

}  // namespace varve::cache
