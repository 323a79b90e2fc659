#include <string>
#include <vector>

#include "engine/base/coding.h"
#include "engine/checkpoint/schema.h"
#include "engine/drives/manifest.h"
#include "engine/drives/membership.h"
#include "engine/log/record.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

constexpr uint32_t kSegmentBytes = 1 << 20;

void CheckSummary(std::string_view input) {
  const auto records = checkpoint::DecodeSummary(input, kSegmentBytes);
  if (!records) return;
  VARVE_CHECK(checkpoint::RecordsInSummary(input) == records->size());
  uint64_t end = 0;
  for (const index::RecordRef& record : *records) {
    VARVE_CHECK(record.offset >= end && record.size_bytes > 0);
    end = uint64_t{record.offset} + record.size_bytes;
  }
  VARVE_CHECK(end <= kSegmentBytes);
  const std::string bytes = checkpoint::EncodeSummary(*records);
  const auto again = checkpoint::DecodeSummary(bytes, kSegmentBytes);
  VARVE_CHECK(again && checkpoint::EncodeSummary(*again) == bytes);
}

}  // namespace

// No fuzzer gets past a checksum, so the input also describes a sound record and damage to it.
void Record(std::string_view input) {
  static const log::KeyedHasher hasher({1, 2});
  constexpr log::RecordPosition kPosition{7, 4096};
  if (const auto header = log::ParseWhole(input, kPosition, hasher)) {
    VARVE_CHECK(header->shape().record_bytes() <= input.size());
  }

  Decoder in(input);
  const auto damage_at = in.Fixed<uint32_t>();
  const auto damage = in.Fixed<uint8_t>();
  const std::string body(in.Fixed<uint16_t>() * 3UL, 'b');
  const log::Contents contents{in.Sized(), in.rest(), body};
  if (contents.key.empty()) return;
  const log::Shape shape = log::Shape::Of(contents);
  std::string bytes(shape.record_bytes(), '\0');
  log::Encode(contents, 1, index::Lane{}, kPosition, hasher, bytes.data());
  const auto header = log::ParseWhole(bytes, kPosition, hasher);
  VARVE_CHECK(header && header->key() == contents.key && header->meta() == contents.meta);
  VARVE_CHECK(!log::ParseWhole(bytes, {kPosition.generation + 1, kPosition.offset}, hasher));

  char& victim = bytes[damage_at % (shape.header_bytes() + shape.body_bytes)];
  victim = static_cast<char>(victim ^ damage);
  VARVE_CHECK(log::ParseWhole(bytes, kPosition, hasher).has_value() == (damage == 0));
}

void Checkpoint(std::string_view input) {
  CheckSummary(input);
  if (const auto head = checkpoint::DecodeHead(input)) {
    VARVE_CHECK(checkpoint::EncodeHead(*head) == input);
  }
  if (const auto row = checkpoint::DecodeSegmentRow(input)) {
    const auto again = checkpoint::DecodeSegmentRow(checkpoint::EncodeSegmentRow(*row));
    VARVE_CHECK(again && again->generation == row->generation);
  }
  if (const auto purge = checkpoint::DecodePurge(input)) {
    const auto again = checkpoint::DecodePurge(checkpoint::EncodePurge(*purge));
    VARVE_CHECK(again && again->stamp == purge->stamp);
  }
  if (const auto segment = checkpoint::SegmentOfKey(input)) {
    VARVE_CHECK(checkpoint::KeyOf(checkpoint::Table{input[0]}, *segment) == input);
  }
  if (std::vector<uint32_t> offsets; checkpoint::DecodeOffsets(input, offsets)) {
    std::vector<uint32_t> again;
    VARVE_CHECK(checkpoint::DecodeOffsets(checkpoint::EncodeOffsets(offsets), again));
    std::sort(offsets.begin(), offsets.end());
    VARVE_CHECK(again == offsets);
  }
}

void Manifest(std::string_view input) {
  if (const auto manifest = drives::ParseManifest(input); manifest.ok()) {
    const auto again = drives::ParseManifest(drives::FormatManifest(*manifest));
    VARVE_CHECK(again.ok() && again->secret == manifest->secret);
  }
  const drives::Membership membership = drives::ParseMembership(input);
  const drives::Membership again = drives::ParseMembership(drives::FormatMembership(membership));
  VARVE_CHECK(again.joined == membership.joined && again.served == membership.served);
}

}  // namespace varve::fuzz
