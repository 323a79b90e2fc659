#include "daemon/cache/objects/listing_memory.h"

#include <algorithm>
#include <utility>

#include "daemon/http/percent.h"

namespace varve::cache {
namespace {

// What a page costs beside its hashes and keys, with the remnant that it may cut off another.
constexpr size_t kPageOverheadBytes = 768;

size_t HashOf(std::string_view key) { return std::hash<std::string_view>()(key); }

// The result lasts until this thread's next call, which reuses its memory.
std::string_view DecodedKey(std::string_view key) {
  thread_local std::string decoded;
  decoded.clear();
  return http::AppendDecoded(decoded, key, /*plus_is_space=*/false) ? std::string_view{decoded}
                                                                    : key;
}

}  // namespace

ListedKeys::ListedKeys(const KeySpan& span, const std::vector<Sighting>& present) {
  hashes_.reserve(present.size() + span.skipped_prefixes.size());
  for (const Sighting& sighting : present) {
    if (!sighting.absent) hashes_.push_back(HashOf(sighting.key));
  }
  for (const std::string& prefix : span.skipped_prefixes) {
    if (prefix.empty()) continue;
    hashes_.push_back(HashOf(prefix));
    if (delimiters_.find(prefix.back()) == std::string::npos) delimiters_ += prefix.back();
  }
  std::ranges::sort(hashes_);
}

bool ListedKeys::Lacks(std::string_view key) const {
  for (size_t size = key.size(); size > 0; --size) {
    const bool may_be_listed =
        size == key.size() || delimiters_.find(key[size - 1]) != std::string::npos;
    if (may_be_listed && std::ranges::binary_search(hashes_, HashOf(key.substr(0, size))))
      return false;
  }
  return true;
}

// No key holds the byte 0xff, which UTF-8 never uses.
KeyInterval::KeyInterval(const KeySpan& span)
    : first(std::max(http::PercentDecode(span.prefix), http::PercentDecode(span.after) + '\0')),
      end(http::PercentDecode(span.prefix) + '\xff') {
  if (span.through) end = std::min(end, http::PercentDecode(*span.through) + '\0');
}

bool KeyInterval::Has(std::string_view key) const {
  const std::string_view decoded = DecodedKey(key);
  return decoded >= first && decoded < end;
}

void ListingMemory::Add(OriginId origin, const KeySpan& span,
                        std::shared_ptr<const ListedKeys> keys, int64_t now_ms) {
  const KeyInterval interval(span);
  if (interval.first >= interval.end) return;
  const size_t bytes =
      kPageOverheadBytes + keys->size_bytes() + 2 * (interval.first.size() + interval.end.size());
  if ((added_bytes_ += bytes) > max_bytes_) ForgetAll();

  const ObjectKey folder(origin,
                         std::string_view{span.prefix}.substr(0, span.prefix.rfind('/') + 1));
  Shard& shard = shards_[ShardOf(folder.record())];
  const std::lock_guard lock(shard.mutex);
  Pages& pages = shard.folders[folder.record()][span.skipped_prefixes.empty() ? 0 : 1];
  Insert(pages, interval, {interval.end, now_ms, std::move(keys)});
  shard.newest_ms = std::max(shard.newest_ms.load(), now_ms);
  static std::atomic<uint64_t> last_version = 0;
  version_ = ++last_version;
}

void ListingMemory::Insert(Pages& pages, const KeyInterval& interval, Page page) {
  const auto split_at = [&pages](const std::string& key) {
    const auto next = pages.lower_bound(key);
    if (next == pages.begin()) return;
    Page& before = std::prev(next)->second;
    if (before.end <= key) return;
    pages.emplace(key, before);
    before.end = key;
  };
  split_at(interval.first);
  split_at(interval.end);
  pages.erase(pages.lower_bound(interval.first), pages.lower_bound(interval.end));
  pages.emplace(interval.first, std::move(page));
}

void ListingMemory::ForgetAll() {
  added_bytes_ = 0;
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    shard.forgotten_ms = shard.newest_ms;
    shard.folders.clear();
  }
}

bool ListingMemory::Lacks(const ObjectKey& key, int64_t since_ms) const {
  struct Question {
    uint64_t version = 0;
    size_t key_hash = 0;
    int64_t since_ms = 0;
    bool operator==(const Question&) const = default;
  };
  thread_local std::array<Question, 128> answered_no;

  const uint64_t version = version_;
  if (version == 0) return false;
  const Question question{version, std::hash<std::string>()(key.record()), since_ms};
  Question& remembered = answered_no[question.key_hash % answered_no.size()];
  if (remembered == question) return false;
  if (SearchPages(key, since_ms)) return true;
  remembered = question;
  return false;
}

bool ListingMemory::SearchPages(const ObjectKey& key, int64_t since_ms) const {
  const std::string_view record = key.record();
  const std::string_view path = key.path();
  for (size_t slash = path.find('/'); slash != std::string_view::npos;
       slash = path.find('/', slash + 1)) {
    const std::string_view folder = record.substr(0, record.size() - path.size() + slash + 1);
    const Shard& shard = shards_[ShardOf(folder)];
    if (shard.newest_ms < since_ms) continue;
    const std::lock_guard lock(shard.mutex);
    if (shard.forgotten_ms >= since_ms) return true;
    const auto found = shard.folders.find(folder);
    if (found == shard.folders.end()) continue;
    const std::string_view decoded = DecodedKey(path);
    for (const Pages& pages : found->second) {
      const auto next = pages.upper_bound(decoded);
      if (next == pages.begin()) continue;
      const Page& page = std::prev(next)->second;
      if (decoded < page.end && page.seen_ms >= since_ms && page.keys->Lacks(path)) return true;
    }
  }
  return false;
}

}  // namespace varve::cache
