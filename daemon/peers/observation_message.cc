#include "daemon/peers/observation_message.h"

#include <algorithm>

#include "engine/base/coding.h"

namespace varve::peers {
namespace {

// It differs from the first byte of a message to /peer, so neither can pass for the other.
constexpr uint8_t kObservationFormat = 0x81;

enum SightingFlag : uint8_t { kAbsent = 1, kSettled = 2, kWeb = 4 };
enum SpanForm : uint8_t { kNoSpan = 0, kOpenSpan = 1, kClosedSpan = 2 };

cache::Observation DecodeObservation(Decoder& in) {
  cache::Observation observation;
  for (uint64_t left = in.Varint(); left > 0 && in.ok(); --left) {
    cache::Sighting& sighting = observation.sightings.emplace_back();
    const auto flags = in.Fixed<uint8_t>();
    sighting.absent = (flags & kAbsent) != 0;
    sighting.is_settled = (flags & kSettled) != 0;
    sighting.web = (flags & kWeb) != 0;
    sighting.modified_s = static_cast<int64_t>(std::min<uint64_t>(in.Varint(), uint64_t{1} << 40));
    sighting.body_bytes = in.Varint() - 1;
    for (std::string* text : {&sighting.key, &sighting.etag, &sighting.variant, &sighting.vary,
                              &sighting.common_etag, &sighting.selector}) {
      *text = in.Sized();
    }
  }
  const auto form = in.Fixed<uint8_t>();
  if (form == kNoSpan) return observation;
  cache::KeySpan& span = observation.span.emplace();
  span.prefix = in.Sized();
  span.after = in.Sized();
  if (form == kClosedSpan) span.through = in.Sized();
  for (uint64_t left = in.Varint(); left > 0 && in.ok(); --left)
    span.skipped_prefixes.emplace_back(in.Sized());
  return observation;
}

}  // namespace

std::string EncodeObservationHead(uint64_t sender, int64_t sent_unix_seconds) {
  std::string bytes;
  AppendFixed(bytes, kObservationFormat);
  AppendFixed(bytes, sender);
  AppendFixed(bytes, sent_unix_seconds);
  return bytes;
}

std::string Encode(const cache::Observation& observation) {
  std::string bytes;
  AppendVarint(bytes, observation.sightings.size());
  for (const cache::Sighting& sighting : observation.sightings) {
    AppendFixed<uint8_t>(bytes, (sighting.absent ? kAbsent : 0) |
                                    (sighting.is_settled ? kSettled : 0) |
                                    (sighting.web ? kWeb : 0));
    AppendVarint(bytes, std::max<int64_t>(sighting.modified_s, 0));
    AppendVarint(bytes, sighting.body_bytes + 1);  // An unknown length becomes 0.
    for (const std::string* text : {&sighting.key, &sighting.etag, &sighting.variant,
                                    &sighting.vary, &sighting.common_etag}) {
      AppendSized(bytes, *text);
    }
    AppendSized(bytes, sighting.selector_is_secret ? "" : sighting.selector);
  }
  const std::optional<cache::KeySpan>& span = observation.span;
  if (!span) return bytes += static_cast<char>(kNoSpan);
  AppendFixed<uint8_t>(bytes, span->through ? kClosedSpan : kOpenSpan);
  AppendSized(bytes, span->prefix);
  AppendSized(bytes, span->after);
  if (span->through) AppendSized(bytes, *span->through);
  AppendVarint(bytes, span->skipped_prefixes.size());
  for (const std::string& prefix : span->skipped_prefixes) AppendSized(bytes, prefix);
  return bytes;
}

std::optional<ObservationMessage> DecodeObservations(std::string_view bytes) {
  Decoder in(bytes);
  if (in.Fixed<uint8_t>() != kObservationFormat) return std::nullopt;
  ObservationMessage message{in.Fixed<uint64_t>(), in.Fixed<int64_t>()};
  while (in.ok() && !in.rest().empty()) message.observations.push_back(DecodeObservation(in));
  if (!in.ok()) return std::nullopt;
  return message;
}

}  // namespace varve::peers
