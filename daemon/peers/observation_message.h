// What a node has seen at the origin: the body of a POST to /peer/seen. Nodes of different releases
// meet during an upgrade, so the encoding must never change.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/rules/sighting.h"
#include "engine/base/units.h"

namespace varve::peers {

inline constexpr std::string_view kObservationPath = "/peer/seen";
inline constexpr size_t kMaxObservationBytes = 16 * kMiB;

// It is signed, but may be played again: that could erase only copies that differ from it.
struct ObservationMessage {
  uint64_t sender = 0;
  int64_t sent_unix_seconds = 0;
  std::vector<cache::Observation> observations;
};

// A message is its head, followed by any number of observations.
std::string EncodeObservationHead(uint64_t sender, int64_t sent_unix_seconds);
std::string Encode(const cache::Observation& observation);
std::optional<ObservationMessage> DecodeObservations(std::string_view bytes);

}  // namespace varve::peers
