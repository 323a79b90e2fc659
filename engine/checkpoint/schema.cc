#include "engine/checkpoint/schema.h"

#include <algorithm>

#include "engine/base/coding.h"

namespace varve::checkpoint {
namespace {

constexpr uint32_t kUnit = index::kRecordAlignmentBytes;

template <typename T>
std::optional<T> IfAllRead(const Decoder& in, T value) {
  if (!in.ok() || !in.rest().empty()) return std::nullopt;
  return value;
}

}  // namespace

std::string KeyOf(Table table) { return {static_cast<char>(table)}; }

std::string KeyOf(Table table, index::SegmentId segment) {
  std::string key = KeyOf(table);
  AppendFixed(key, __builtin_bswap32(static_cast<uint32_t>(segment)));
  return key;
}

std::string KeyWithNumber(std::string prefix, uint64_t number) {
  AppendFixed(prefix, __builtin_bswap64(number));
  return prefix;
}

std::optional<index::SegmentId> SegmentOfKey(std::string_view key) {
  Decoder in(key);
  in.Fixed<Table>();
  return IfAllRead(in, index::SegmentId{__builtin_bswap32(in.Fixed<uint32_t>())});
}

std::string EncodeHead(const Head& head) {
  std::string bytes;
  AppendFixed(bytes, head);
  return bytes;
}

std::optional<Head> DecodeHead(std::string_view bytes) {
  Decoder in(bytes);
  return IfAllRead(in, in.Fixed<Head>());
}

std::string EncodeSegmentRow(const SegmentRow& row) {
  std::string bytes;
  AppendVarint(bytes, row.generation);
  if (row.position) {
    AppendFixed(bytes, row.position->queue);
    AppendVarint(bytes, row.position->rank);
  }
  return bytes;
}

std::optional<SegmentRow> DecodeSegmentRow(std::string_view bytes) {
  Decoder in(bytes);
  SegmentRow row{in.Varint()};
  if (row.generation == 0) return std::nullopt;
  if (!in.rest().empty()) row.position = index::QueuePosition{in.Fixed<uint8_t>(), in.Varint()};
  return IfAllRead(in, row);
}

std::string KeyOfScope(const log::Purges::Scope& scope) {
  if (const auto* prefix = std::get_if<std::string>(&scope)) return KeyOf(Table::kPurge) + *prefix;
  const auto& share = std::get<log::KeyShare>(scope);
  std::string key = KeyOf(Table::kShare);
  AppendVarint(key, share.drive);
  for (const log::DriveLayout::Drive& drive : share.layout.drives) {
    AppendFixed(key, drive.identity);
    AppendVarint(key, drive.weight);
    AppendFixed<uint8_t>(key, drive.takes_large_values ? 1 : 0);
  }
  return key;
}

std::optional<log::Purges::Scope> ScopeOfKey(std::string_view key) {
  Decoder in(key);
  if (in.Fixed<Table>() == Table::kPurge) return std::string(in.rest());
  log::KeyShare share{.drive = in.Varint()};
  while (!in.rest().empty()) {
    share.layout.drives.push_back({in.Fixed<uint64_t>(), in.Varint(), in.Fixed<uint8_t>() != 0});
  }
  if (!in.ok() || share.drive >= share.layout.drives.size()) return std::nullopt;
  return share;
}

std::string EncodePurge(const log::Purges::Purge& purge) {
  std::string bytes;
  AppendVarint(bytes, purge.stamp);
  AppendVarint(bytes, purge.generation);
  return bytes;
}

std::optional<log::Purges::Purge> DecodePurge(std::string_view bytes) {
  Decoder in(bytes);
  return IfAllRead(in, log::Purges::Purge{in.Varint(), in.Varint()});
}

std::string EncodeSummary(std::span<const index::RecordRef> records) {
  std::string bytes;
  AppendVarint(bytes, records.size());
  uint32_t end = 0;
  for (const index::RecordRef& record : records) {
    const uint32_t gap = record.offset - end;
    AppendFixed(bytes, record.hash);
    AppendVarint(bytes, (record.size_bytes / kUnit) << 1 | (gap != 0 ? 1 : 0));
    if (gap != 0) AppendVarint(bytes, gap / kUnit);
    end = record.offset + record.size_bytes;
  }
  return bytes;
}

std::optional<std::vector<index::RecordRef>> DecodeSummary(std::string_view bytes,
                                                           uint32_t segment_bytes) {
  Decoder in(bytes);
  const uint64_t count = in.Varint();
  if (count > bytes.size()) return std::nullopt;
  std::vector<index::RecordRef> records(count);
  uint32_t end = 0;
  for (index::RecordRef& record : records) {
    record.hash = in.Fixed<index::Hash>();
    const uint64_t size_and_flag = in.Varint();
    const uint64_t size = size_and_flag >> 1;
    const uint64_t gap = (size_and_flag & 1) != 0 ? in.Varint() : 0;
    const uint64_t room = (segment_bytes - end) / kUnit;
    if (size == 0 || gap > room || size > room - gap) return std::nullopt;
    record.offset = end + gap * kUnit;
    record.size_bytes = size * kUnit;
    end = record.offset + record.size_bytes;
  }
  return IfAllRead(in, std::move(records));
}

uint64_t RecordsInSummary(std::string_view bytes) {
  return std::min<uint64_t>(Decoder(bytes).Varint(), bytes.size());
}

std::string EncodeOffsets(std::vector<uint32_t> offsets) {
  std::sort(offsets.begin(), offsets.end());
  std::string bytes;
  uint32_t last = 0;
  for (const uint32_t offset : offsets) {
    AppendVarint(bytes, (offset - last) / kUnit);
    last = offset;
  }
  return bytes;
}

bool DecodeOffsets(std::string_view bytes, std::vector<uint32_t>& append_to) {
  Decoder in(bytes);
  for (uint32_t offset = 0; in.ok() && !in.rest().empty();) {
    offset += in.Varint() * kUnit;
    append_to.push_back(offset);
  }
  return in.ok();
}

void SetCounter(std::string& counters, size_t record, uint8_t hits) {
  if (hits == 0) return;
  if (counters.size() <= record / 4) counters.resize(record / 4 + 1);
  counters[record / 4] = static_cast<char>(counters[record / 4] | hits << (record % 4 * 2));
}

uint8_t CounterOf(std::string_view counters, size_t record) {
  if (counters.size() <= record / 4) return 0;
  return static_cast<uint8_t>(counters[record / 4]) >> (record % 4 * 2) & 3;
}

}  // namespace varve::checkpoint
