#include "daemon/cache/upload/multipart_table.h"

#include <algorithm>

#include "daemon/cache/upload/upload_rules.h"

namespace varve::cache {
namespace {

constexpr size_t kMaxOpenUploads = 1024;
constexpr int64_t kMaxIdleMs = 3'600'000;
constexpr uint64_t kMemoryPerUploadBytes = 384;
constexpr uint64_t kMemoryPerPartBytes = 80;

}  // namespace

void MultipartTable::Begin(const ObjectKey& key, std::string_view upload_id, MultipartUpload upload,
                           int64_t now_ms) {
  const Id id(key, upload_id);
  const std::lock_guard lock(mutex_);
  const auto [entry, is_new] = entries_.try_emplace(
      id.name, Entry{.key = key, .upload = std::move(upload), .active_ms = now_ms});
  // An id that the origin has given twice no longer tells which parts belong together.
  is_new ? Charge(entry) : Forget(entry);
}

std::optional<MultipartUpload> MultipartTable::End(const Id& id) {
  const std::lock_guard lock(mutex_);
  const auto entry = entries_.find(id.name);
  if (entry == entries_.end()) return std::nullopt;
  return Remove(entry);
}

std::optional<MultipartTable::PartStart> MultipartTable::BeginPart(const Id& id, uint32_t number,
                                                                   int64_t now_ms) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id.name);
  if (found == entries_.end()) return std::nullopt;
  Entry& entry = found->second;
  entry.active_ms = now_ms;
  OpenPart& open = entry.open_parts[number];
  open.overlaps = open.requests++ > 0;
  PartStart start{.keeps = entry.upload.keeps_parts && !open.overlaps,
                  .earlier_bytes = entry.accepted_bytes};
  if (const auto earlier = entry.upload.parts.extract(number)) start.replaced = earlier.mapped();
  return start;
}

bool MultipartTable::EndPart(const Id& id, uint32_t number, const std::optional<UploadedPart>& part,
                             int64_t now_ms) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id.name);
  if (found == entries_.end()) return false;
  Entry& entry = found->second;
  const auto open = entry.open_parts.find(number);
  if (open == entry.open_parts.end()) return false;
  const bool is_recorded = part && !open->second.overlaps;
  if (--open->second.requests == 0) entry.open_parts.erase(open);
  entry.active_ms = now_ms;
  if (is_recorded) {
    entry.upload.parts[number] = *part;
    entry.accepted_bytes += part->size_bytes;
    entry.upload.keeps_parts &= part->staged_id.has_value();
  }
  Charge(found);
  return is_recorded;
}

void MultipartTable::Expire(int64_t now_ms) {
  const std::lock_guard lock(mutex_);
  for (auto next = entries_.begin(); next != entries_.end();) {
    const auto entry = next++;
    if (entry->second.open_parts.empty() && now_ms - entry->second.active_ms >= kMaxIdleMs) {
      Forget(entry);
    }
  }
}

void MultipartTable::Charge(Entries::iterator entry) {
  const auto& [record_key, upload_id] = entry->first;
  used_bytes_ -= entry->second.memory_bytes;
  entry->second.memory_bytes = kMemoryPerUploadBytes + 2 * record_key.size() + upload_id.size() +
                               kMemoryPerPartBytes * entry->second.upload.parts.size();
  used_bytes_ += entry->second.memory_bytes;
  while (used_bytes_ > most_bytes_ || entries_.size() > kMaxOpenUploads) {
    Forget(std::ranges::min_element(entries_, {},
                                    [](const auto& other) { return other.second.active_ms; }));
  }
  lease_ = memory_.Take(used_bytes_);
}

void MultipartTable::Forget(Entries::iterator entry) {
  uint64_t staged_bytes = 0;
  for (const auto& [number, part] : entry->second.upload.parts) {
    if (part.staged_id) staged_bytes += part.size_bytes;
  }
  const Guess guess{GuessKind::kUpload, entry->second.key,
                    static_cast<uint8_t>(UploadGroup::kMultipart)};
  if (staged_bytes > 0) ledger_.NoteFailure(guess, staged_bytes);
  Remove(entry);
}

MultipartUpload MultipartTable::Remove(Entries::iterator entry) {
  MultipartUpload upload = std::move(entry->second.upload);
  used_bytes_ -= entry->second.memory_bytes;
  lease_ = memory_.Take(used_bytes_);
  entries_.erase(entry);
  return upload;
}

}  // namespace varve::cache
