#pragma once

#include <cstdint>
#include <string>

#include "daemon/http/exchange.h"

namespace varve::http {

// How the client tells where a response's body ends.
enum class Framing : uint8_t { kNone, kLength, kChunked, kClose };

// What a response says about its connection.
enum class Persistence : uint8_t { kImplied, kKeepAlive, kClose };

// Replaces `out` with a whole response head. Allocates only when `out` must grow.
void FormatHead(const ResponseHead& head, Framing framing, uint64_t body_bytes,
                Persistence persistence, std::string& out);

// Appends the line that starts a chunk.
void AppendChunkSize(uint64_t size_bytes, std::string& out);

}  // namespace varve::http
