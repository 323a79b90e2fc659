#include "daemon/cache/objects/lookup.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/rules/vary.h"

namespace varve::cache {
namespace {

// Keeps a look at a huge object from holding up its worker.
constexpr uint64_t kMaxChunksToProbe = 65536;
// A suffix cannot be placed before the length is known. This much makes a small object one read.
constexpr uint64_t kBlindReadBytes = 16 * kKiB;

BodyRange LikelyBytes(const Shared& shared, const CacheRequest& request) {
  if (request.head_only) return {0, 0};
  if (request.range && request.range->suffix_bytes) return {0, kBlindReadBytes};
  const Span span = request.range ? request.range->span : Span{};
  return {span.begin,
          shared.is_short_of_memory() ? std::min(span.size(), kSliceBytes) : span.size()};
}

std::optional<ObjectMeta> HeadOf(const std::optional<Value>& value) {
  return value ? DecodeMeta(value->meta) : std::nullopt;
}

io::Task<std::string> RouteVariantKey(Shared& shared, const RequestContext& context) {
  const std::string family = shared.keys.Family(context.key);
  const std::optional<Value> value = co_await shared.engine.Get(family);
  if (const std::optional<ObjectMeta> marker = HeadOf(value)) {
    co_return Keys::Variant(family, marker->version, context.variant);
  }
  const std::shared_ptr<KeyState> state = shared.table.Acquire(context.key);
  co_return Keys::Variant(family, state->PutMarker(state->NewToken(), family, ""), context.variant);
}

}  // namespace

io::Task<Found> Lookup(Shared& shared, const RequestContext& context, const CacheRequest& request,
                       FirstLook look) {
  Found found;
  if (context.variant.empty()) {
    found.primary_key = shared.keys.Object(context.key);
  } else {
    found.primary_key = co_await RouteVariantKey(shared, context);
  }
  found.record_key = found.primary_key;

  const GetOptions options{.range = LikelyBytes(shared, request)};
  std::optional<Value> value = std::move(look.record);
  uint64_t body_offset = 0;
  if (!value && !look.absent) {
    value = co_await shared.engine.Get(found.record_key, options);
    body_offset = options.range.offset;
  }
  std::optional<ObjectMeta> head = HeadOf(value);
  if (head && head->kind == ObjectMeta::Kind::kMarker) {
    found.vary = head->headers;
    found.record_key =
        Keys::Variant(found.primary_key, head->version,
                      VarySelector(found.vary, context.exchange().request().headers));
    if (found.record_key.size() > kMaxRecordKeyBytes) co_return found;
    value = co_await shared.engine.Get(found.record_key, options);
    body_offset = options.range.offset;
    head = HeadOf(value);
  }
  if (!head) co_return found;

  Object& object = found.object.emplace(
      Object{found.record_key, *head, value->owner, value->body, body_offset, value->owner});
  if (head->kind == ObjectMeta::Kind::kWhole &&
      !shared.FreshnessOf(context.key).IsFresh(*head, shared.NowMs())) {
    const std::string key = Keys::Refresh(found.record_key);
    const std::optional<Value> refresh = co_await shared.engine.Get(key);
    if (const std::optional<ObjectMeta> refreshed = RefreshedHead(*head, refresh)) {
      object.head = *refreshed;
      object.head_owner = refresh->owner;
    }
  }
  co_return found;
}

std::optional<ObjectMeta> RefreshedHead(const ObjectMeta& original,
                                        const std::optional<Value>& refresh) {
  const std::optional<ObjectMeta> head = HeadOf(refresh);
  return head && head->version == original.version ? head : std::nullopt;
}

std::optional<uint64_t> FirstMissingChunk(const Engine& engine, const Object& object, Span bytes) {
  if (object.head.kind != ObjectMeta::Kind::kChunked) return std::nullopt;
  const Span chunks = ChunksOf(bytes, object.head.chunk_bytes);
  const uint64_t end = std::min(chunks.end, chunks.begin + kMaxChunksToProbe);
  for (uint64_t chunk = chunks.begin; chunk < end; ++chunk) {
    if (!engine.Contains(Keys::Chunk(object.record_key, chunk))) return chunk;
  }
  return std::nullopt;
}

}  // namespace varve::cache
