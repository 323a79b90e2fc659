#include "daemon/cache/lookup.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/vary.h"

namespace varve::cache {
namespace {

// Keeps a look at a huge object from holding up its worker.
constexpr uint64_t kMaxChunksToProbe = 65536;
// A suffix cannot be placed before the length is known. This much makes a small object one read.
constexpr uint64_t kBlindReadBytes = 16 * kKiB;

BodyRange LikelyBytes(const Shared& shared, const Wishes& wishes) {
  if (wishes.head_only) return {0, 0};
  if (wishes.range && wishes.range->suffix_bytes) return {0, kBlindReadBytes};
  const Span span = wishes.range ? wishes.range->span : Span{};
  return {span.begin,
          shared.is_short_of_memory() ? std::min(span.size(), kSliceBytes) : span.size()};
}

std::optional<Head> HeadOf(const std::optional<Value>& value) {
  return value ? DecodeHead(value->meta) : std::nullopt;
}

io::Task<std::string> RouteVariantKey(Shared& shared, const Route& route) {
  const std::string family = shared.keys.Family(route.key);
  const std::optional<Value> value = co_await shared.engine.Get(family);
  if (const std::optional<Head> marker = HeadOf(value)) {
    co_return Keys::Variant(family, marker->version, route.variant);
  }
  const std::shared_ptr<KeyState> state = shared.table.Acquire(route.key);
  co_return Keys::Variant(family, state->PutMarker(state->NewTicket(), family, ""), route.variant);
}

}  // namespace

io::Task<Found> Lookup(Shared& shared, const Route& route, const Wishes& wishes, FirstLook look) {
  Found found;
  if (route.variant.empty()) {
    found.primary_key = shared.keys.Object(route.key);
  } else {
    found.primary_key = co_await RouteVariantKey(shared, route);
  }
  found.record_key = found.primary_key;

  const GetOptions options{.range = LikelyBytes(shared, wishes)};
  std::optional<Value> value = std::move(look.record);
  uint64_t body_offset = 0;
  if (!value && !look.absent) {
    value = co_await shared.engine.Get(found.record_key, options);
    body_offset = options.range.offset;
  }
  std::optional<Head> head = HeadOf(value);
  if (head && head->kind == Head::Kind::kMarker) {
    found.vary = head->headers;
    found.record_key = Keys::Variant(found.primary_key, head->version,
                                     VarySelector(found.vary, route.exchange().request().headers));
    if (found.record_key.size() > kMaxRecordKeyBytes) co_return found;
    value = co_await shared.engine.Get(found.record_key, options);
    body_offset = options.range.offset;
    head = HeadOf(value);
  }
  if (!head) co_return found;

  Object& object = found.object.emplace(
      Object{found.record_key, *head, value->owner, value->body, body_offset, value->owner});
  if (head->kind == Head::Kind::kWhole &&
      !shared.FreshnessOf(route.key).IsFresh(*head, shared.NowMs())) {
    const std::string key = Keys::Refresh(found.record_key);
    const std::optional<Value> refresh = co_await shared.engine.Get(key);
    if (const std::optional<Head> refreshed = RefreshedHead(*head, refresh)) {
      object.head = *refreshed;
      object.head_owner = refresh->owner;
    }
  }
  co_return found;
}

std::optional<Head> RefreshedHead(const Head& original, const std::optional<Value>& refresh) {
  const std::optional<Head> head = HeadOf(refresh);
  return head && head->version == original.version ? head : std::nullopt;
}

std::optional<uint64_t> FirstMissingChunk(const Engine& engine, const Object& object, Span bytes) {
  if (object.head.kind != Head::Kind::kChunked) return std::nullopt;
  const Span chunks = ChunksOf(bytes, object.head.chunk_bytes);
  const uint64_t end = std::min(chunks.end, chunks.begin + kMaxChunksToProbe);
  for (uint64_t chunk = chunks.begin; chunk < end; ++chunk) {
    if (!engine.Contains(Keys::Chunk(object.record_key, chunk))) return chunk;
  }
  return std::nullopt;
}

}  // namespace varve::cache
