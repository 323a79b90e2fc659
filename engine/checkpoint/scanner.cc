#include "engine/checkpoint/scanner.h"

#include "engine/base/check.h"

namespace varve::checkpoint {

Status Scanner::ForEach(std::string_view prefix, const Database::Visitor& visit) const {
  return database_.ForEach(prefix, [&](std::string_view key, std::string_view value) {
    read_bytes_.Add(key.size() + value.size());
    visit(key, value);
  });
}

// Segment numbers in keys are big-endian, so those of a whole group differ only in the last byte.
Status Scanner::ForEach(Table table, SegmentGroup group, const SegmentVisitor& visit) const {
  const bool whole = group.size == SegmentGroup::kMaxSize;
  VARVE_CHECK((whole || group.size == 1) && group.first % group.size == 0);
  std::string prefix = KeyOf(table, index::SegmentId{group.first});
  const size_t key_bytes = prefix.size();
  if (whole) prefix.pop_back();
  return ForEach(prefix, [&](std::string_view key, std::string_view value) {
    if (const auto segment = SegmentOfKey(key.substr(0, key_bytes))) visit(*segment, value);
  });
}

Result<std::vector<std::string>> Scanner::ReadCounters(SegmentGroup group) const {
  std::vector<std::string> counters(group.size);
  const Status read = ForEach(Table::kCounters, group, [&](auto segment, auto value) {
    counters[group.IndexOf(segment)] = value;
  });
  if (!read.ok()) return read;
  return counters;
}

}  // namespace varve::checkpoint
