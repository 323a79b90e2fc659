#include "daemon/cache/objects/inspection.h"

#include <algorithm>

#include "daemon/cache/cache.h"
#include "daemon/cache/objects/lookup.h"
#include "daemon/cache/rules/vary.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

constexpr GetOptions kPeek{.range = {0, 0}, .count_hit = false};
constexpr uint64_t kProbesPerTurn = 4096;
// The length is the origin's word, and may be absurd.
constexpr uint64_t kMaxInspectedChunks = uint64_t{1} << 24;

io::Task<> CountChunks(const Engine& engine, const std::string& record_key, const ObjectMeta& head,
                       Inspection::Stored& stored) {
  if (head.length_known()) stored.chunks = ChunksOf({0, head.body_bytes}, head.chunk_bytes).end;
  for (uint64_t chunk = 0; chunk < std::min(stored.chunks, kMaxInspectedChunks); ++chunk) {
    if (chunk % kProbesPerTurn == kProbesPerTurn - 1) co_await io::Sleep(Duration::zero());
    if (!engine.Contains(Keys::Chunk(record_key, chunk))) continue;
    ++stored.stored_chunks;
    stored.stored_bytes += std::min(head.chunk_bytes, head.body_bytes - chunk * head.chunk_bytes);
  }
}

io::Task<Inspection::Stored> DescribeRecord(Shared& shared, std::string_view key,
                                            const std::string& record_key, const Value& record,
                                            ObjectMeta head) {
  const std::string refresh_key = Keys::Refresh(record_key);
  const std::optional<Value> refresh = co_await shared.engine.Get(refresh_key, kPeek);
  head = RefreshedHead(head, refresh).value_or(head);
  const Freshness freshness = shared.FreshnessOf(key);
  const int64_t now_ms = shared.NowMs();
  Inspection::Stored stored{.status = head.status,
                            .in_ram = record.tier == Tier::kRam,
                            .fresh = freshness.IsFresh(head, now_ms),
                            .age_seconds = std::max<int64_t>(0, now_ms - head.born_ms) / 1000,
                            .lifetime_seconds = freshness.LifetimeMs(head) / 1000,
                            .stored_bytes = record.body_bytes,
                            .headers = std::string(head.headers)};
  if (head.length_known()) stored.size_bytes = head.body_bytes;
  if (head.kind == ObjectMeta::Kind::kChunked)
    co_await CountChunks(shared.engine, record_key, head, stored);
  co_return stored;
}

}  // namespace

io::Task<Inspection> Cache::Inspect(std::string_view key, http::HeaderView headers) {
  Shared& shared = *shared_;
  Inspection seen{.key = std::string(key)};
  std::string record_key = shared.keys.Object(key);
  if (record_key.size() > kMaxRecordKeyBytes) co_return seen;
  seen.busy = shared.table.Acquire(key).use_count() > 1;
  const std::string family_key = shared.keys.Family(key);
  std::optional<Value> record = co_await shared.engine.Get(family_key, kPeek);
  seen.has_variants = record.has_value();

  record = co_await shared.engine.Get(record_key, kPeek);
  std::optional<ObjectMeta> head = record ? DecodeMeta(record->meta) : std::nullopt;
  if (head && head->kind == ObjectMeta::Kind::kMarker) {
    seen.has_variants = true;
    seen.vary = head->headers;
    record_key = Keys::Variant(record_key, head->version, VarySelector(seen.vary, headers));
    if (record_key.size() > kMaxRecordKeyBytes) co_return seen;
    record = co_await shared.engine.Get(record_key, kPeek);
    head = record ? DecodeMeta(record->meta) : std::nullopt;
  }
  if (head) seen.stored = co_await DescribeRecord(shared, key, record_key, *record, *head);
  co_return seen;
}

}  // namespace varve::cache
