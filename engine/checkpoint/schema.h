// The keys and values of the checkpoint. docs/storage.md lists them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/log/purges.h"
#include "index/types.h"

namespace varve::checkpoint {

// A key's first byte.
enum class Table : char {
  kCounters = 'c',  // By segment.
  kDead = 'd',      // By segment and round.
  kHead = 'h',
  kShare = 'k',    // By drive layout.
  kPolicy = 'p',   // By piece.
  kSegment = 's',  // By segment.
  kSummary = 'u',  // By segment.
  kPurge = 'x',    // By prefix.
};

std::string KeyOf(Table table);
std::string KeyOf(Table table, index::SegmentId segment);
// Appends a number so that keys sort by it.
std::string KeyWithNumber(std::string prefix, uint64_t number);
std::optional<index::SegmentId> SegmentOfKey(std::string_view key);

// The one row that every round rewrites.
struct Head {
  uint64_t store_id = 0;  // Detects a checkpoint that belongs to another store.
  uint64_t round = 0;
  uint64_t next_generation = 0;
  uint64_t next_stamp = 0;
};

struct SegmentRow {
  uint64_t generation = 0;
  // Empty for a segment that is not sealed, which recovery has to scan.
  std::optional<index::QueuePosition> position;
};

std::string EncodeHead(const Head& head);
std::optional<Head> DecodeHead(std::string_view bytes);

std::string EncodeSegmentRow(const SegmentRow& row);
std::optional<SegmentRow> DecodeSegmentRow(std::string_view bytes);

// The key of a purge, in the table for its kind of scope.
std::string KeyOfScope(const log::Purges::Scope& scope);
std::optional<log::Purges::Scope> ScopeOfKey(std::string_view key);

std::string EncodePurge(const log::Purges::Purge& purge);
std::optional<log::Purges::Purge> DecodePurge(std::string_view bytes);

// A summary takes about 10 bytes a record. Decoding refuses overlaps and overruns.
std::string EncodeSummary(std::span<const index::RecordRef> records);
std::optional<std::vector<index::RecordRef>> DecodeSummary(std::string_view bytes,
                                                           uint32_t segment_bytes);
uint64_t RecordsInSummary(std::string_view bytes);

std::string EncodeOffsets(std::vector<uint32_t> offsets);
bool DecodeOffsets(std::string_view bytes, std::vector<uint32_t>& append_to);

// Two bits for each record of a summary. Records past the end have no hits.
void SetCounter(std::string& counters, size_t record, uint8_t hits);
uint8_t CounterOf(std::string_view counters, size_t record);

}  // namespace varve::checkpoint
