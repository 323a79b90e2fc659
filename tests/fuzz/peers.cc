#include <algorithm>
#include <vector>

#include "daemon/peers/message.h"
#include "daemon/peers/observation_message.h"
#include "daemon/peers/outbox.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

bool Erases(const peers::Notice& sent, const peers::Notice& wanted) {
  constexpr auto kPrefix = peers::Notice::Kind::kErasePrefix;
  if (sent.kind == kPrefix) return wanted.key.starts_with(sent.key);
  return wanted.kind != kPrefix && sent.key == wanted.key;
}

// However soon it overflows, an outbox delivers something that erases all that it was given.
void CheckOutbox(const std::vector<peers::Notice>& notices, uint64_t max_bytes) {
  peers::Outbox outbox(max_bytes);
  for (const peers::Notice& notice : notices) outbox.Add(notice);
  const peers::Outbox::Batch batch = outbox.Front();
  for (const peers::Notice& wanted : notices) {
    VARVE_CHECK(std::any_of(batch.notices.begin(), batch.notices.end(),
                            [&](const peers::Notice& sent) { return Erases(sent, wanted); }));
  }
  outbox.Confirm(batch.last);
  VARVE_CHECK(outbox.empty() && outbox.IsConfirmed(outbox.last()));
}

}  // namespace

void PeerMessage(std::string_view input) {
  const auto message = peers::Decode(input);
  if (!message) return;
  const std::string bytes = peers::Encode(*message);
  VARVE_CHECK(bytes.size() <= input.size() && peers::Decode(bytes) == message);
  CheckOutbox(message->notices, message->serial % 1024);
}

void PeerObservations(std::string_view input) {
  const auto message = peers::DecodeObservations(input);
  if (!message) return;
  for (const cache::Observation& observation : message->observations) {
    const std::string bytes = peers::Encode(observation);
    const auto again = peers::DecodeObservations(peers::EncodeObservationHead(0, 0) + bytes);
    VARVE_CHECK(again && again->observations.size() == 1 &&
                peers::Encode(again->observations[0]) == bytes);
  }
}

}  // namespace varve::fuzz
