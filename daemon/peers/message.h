// What nodes say to each other: the body of a POST to /peer. Nodes of different releases meet
// during an upgrade, so the encoding must never change.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/clock.h"
#include "engine/base/units.h"

namespace varve::peers {

inline constexpr std::string_view kPath = "/peer";
inline constexpr std::string_view kSignatureHeader = "Varve-Signature";
inline constexpr size_t kMaxMessageBytes = kMiB;

// A signed answer has one of these bodies.
inline constexpr std::string_view kDone = "done\n";
inline constexpr std::string_view kSelf = "self\n";  // The sender has reached itself.

struct Notice {
  enum class Kind : uint8_t {
    kErase = 1,        // Erases the key, and ends the hold of `write`, if that is not 0.
    kErasePrefix = 2,  // Erases every key that begins with this one.
    kHold = 3,         // Erases the key, and keeps it out while `write` is under way.
  };

  bool operator==(const Notice&) const = default;

  Kind kind = Kind::kErase;
  uint64_t write = 0;  // Unique within the sender's run.
  std::string key;
};

// A message without notices says that its sender has just started, and asks for what it has missed.
struct Message {
  bool operator==(const Message&) const = default;

  uint64_t sender = 0;  // Random, and new for each run.
  uint64_t serial = 0;  // Rises with each message of that run.
  int64_t sent_unix_seconds = 0;
  std::vector<Notice> notices;
};

inline int64_t UnixSeconds(const Clock& clock) {
  return clock.Now().time_since_epoch() / std::chrono::seconds(1);
}

std::string Encode(const Message& message);
std::optional<Message> Decode(std::string_view bytes);

// HMAC-SHA256 in hexadecimal. An answer's signature holds for one request alone.
std::string SignRequest(std::string_view secret, std::string_view body);
std::string SignAnswer(std::string_view secret, std::string_view request_signature,
                       std::string_view body);

}  // namespace varve::peers
