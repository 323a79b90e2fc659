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
#include "daemon/origin/origin.h"
#include "engine/base/status.h"
#include "engine/io/task.h"

namespace varve::cache {

// Why some bytes of a body could not be had. False when nothing failed.
struct BodyFailure {
  enum class Kind : uint8_t {
    kNone,
    kAbsent,     // They are neither stored nor on their way, so the caller must ask the origin.
    kChanged,    // The origin no longer has this version.
    kRefused,    // The origin answered with an error.
    kTransport,  // No answer came, or a faulty one.
  };

  static BodyFailure Changed(std::string_view why) {
    return {Kind::kChanged, Status::Unavailable(std::string(why))};
  }
  static BodyFailure Transport(Status cause) { return {Kind::kTransport, std::move(cause)}; }

  explicit operator bool() const { return kind != Kind::kNone; }
  bool is_change() const { return kind == Kind::kChanged; }

  Kind kind = Kind::kNone;
  Status cause;
};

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
  OriginStream(origin::Origin& origin, origin::Request request, const Object& object,
               Counters& counters);

  // Starts with a response that is already open, and holds `bytes`.
  void Adopt(std::unique_ptr<origin::Response> response, Span bytes);
  // Sets the bytes to give. Call it before the first Read.
  void Select(Span bytes);

  io::Task<Piece> Read();

 private:
  io::Task<BodyFailure> Open();
  bool IsRange(int status) const { return status == 206 && meta_.status != 206; }
  BodyFailure Check(const origin::Response& response,
                    const std::optional<ContentRange>& extent) const;
  io::Task<Piece> ReadResponse();
  io::Task<Status> ExpectEnd();

  origin::Origin& origin_;
  Counters& counters_;
  origin::Request request_;
  const ObjectMeta meta_;
  const io::Buffer meta_owner_;

  Span wanted_;  // What is left to give.
  std::unique_ptr<origin::Response> response_;
  Span coming_;  // What is left in response_.
  int fruitless_tries_ = 0;
  std::string last_piece_;
};

}  // namespace varve::cache
