// What bounds the memory and work of one HTTP/2 connection. docs/configuration.md states these.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "engine/base/units.h"

namespace varve::http {

// The windows of the streams bound what is buffered. That of the connection is given back as soon
// as bytes arrive, so an upload that nobody reads never holds up another.
inline constexpr int32_t kConnectionWindowBytes = 16 * kMiB;

// A handler may outlive a stream that its client has reset. A request waits to start while the
// connection has this many handlers for each stream that it may have.
inline constexpr size_t kHandlersPerStream = 2;

// A client may reset this many streams at once, and so many more for each second.
inline constexpr uint64_t kResetBurst = 1000;
inline constexpr uint64_t kResetsPerSecond = 100;
// Streams that the server resets or refuses through a fault of the client. Each request that
// is handled takes one off the count.
inline constexpr int kMaxProvokedResets = 1000;

// HPACK lets a few bytes stand for a large head. This is for all requests under way together.
inline constexpr size_t kMaxHeldHeadBytes = 2 * kMiB;
// A head or a trailer that decodes to this many times the largest head ends the connection, since
// nghttp2 checks every byte even of one that has been refused.
inline constexpr size_t kMaxDecodedHeadFactor = 4;
// A head may have this many CONTINUATION frames more than the largest one needs.
inline constexpr size_t kSpareContinuations = 8;

// The rest of a request's body is discarded after a whole response. The stream is reset only once
// one of these is reached. The times are those of a lingering close in HTTP/1.1.
inline constexpr int32_t kMaxDiscardedBodyBytes = 256 * kMiB;
inline constexpr Duration kMaxDiscardSilence = std::chrono::seconds(2);
inline constexpr Duration kMaxDiscardTime = std::chrono::seconds(30);

// Input waits while more frames than this wait to be sent.
inline constexpr size_t kMaxQueuedFrames = 512;
// A batch of frames is closed once it has this size.
inline constexpr size_t kFrameBatchBytes = 224 * kKiB;

// The longest wait between the two GOAWAY frames of a graceful close.
inline constexpr Duration kGoAwayPatience = std::chrono::seconds(1);

}  // namespace varve::http
