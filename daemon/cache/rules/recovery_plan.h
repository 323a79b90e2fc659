// How a response goes on when the source of its body fails.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::cache {

// Why some bytes of a body could not be had. False when nothing failed.
struct BodyFailure {
  enum class Kind : uint8_t {
    kNone,
    kAbsent,       // They are neither stored nor on their way, so the caller must ask the origin.
    kChanged,      // The origin answered with another version.
    kRefused,      // The origin rejected the request, or did not send the range that it asked for.
    kBroken,       // The body was faulty, or broke off again and again.
    kUnavailable,  // The origin was throttling, stalled or out of reach. That may pass.
  };

  static BodyFailure Of(Kind kind, std::string_view why) {
    return {kind, Status::Unavailable(std::string(why))};
  }

  explicit operator bool() const { return kind != Kind::kNone; }
  bool is_change() const { return kind == Kind::kChanged; }
  // Whether the same request would fail again.
  bool is_lasting() const { return is_change() || kind == Kind::kRefused || kind == Kind::kBroken; }

  Kind kind = Kind::kNone;
  Status cause;
  Duration retry_after{};  // How long the origin has asked to be left alone.
};

// Where a response is getting its body from.
enum class BodySource : uint8_t {
  kShared,         // The store, and the fill that all readers of the version share.
  kFirstResponse,  // The origin's answer to this request, which is not being stored.
  kOwnRange,       // A request of its own for the bytes that are left.
  kOwnPlainGet,    // A request of its own for the whole body, whose start is skipped.
};

// The state of a response whose source has just failed.
struct RecoveryState {
  BodySource source = BodySource::kShared;
  BodyFailure::Kind failure = BodyFailure::Kind::kNone;
  bool cancelled = false;  // The worker that ran the request is stopping.
  bool begun = true;       // The client has the head, so no other response can be sent.
  bool can_range = true;   // The object has a strong validator and a known length.
  bool s3 = false;
  int failures = 1;          // Of this source, since the last byte.
  bool out_of_time = false;  // No byte has come for --origin_timeout since the first failure.
  bool crowded = false;      // The cache's ranges held connections to the origin meanwhile.
  bool near_start = true;    // Skipping what the client has would cost little.
};

// The source to try next, which may be the same again. Empty to give up.
std::optional<BodySource> PlanRecovery(const RecoveryState& state);

// How long to wait before the next try, after so many failures in a row.
Duration RetryPause(int failures, Duration retry_after);

}  // namespace varve::cache
