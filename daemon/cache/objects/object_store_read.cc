// The half of ObjectStore that reads.

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/cache/rules/vary.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

constexpr GetOptions kPeek{.range = {0, 0}, .count_hit = false};

// These keep a look at a huge object from holding up its worker. The origin states the length,
// and it may be absurd.
constexpr uint64_t kMaxChunksToProbe = 65536;
constexpr uint64_t kMaxChunksToInspect = uint64_t{1} << 24;
constexpr uint64_t kProbesPerTurn = 4096;

std::optional<ObjectMeta> MetaOf(const std::optional<Value>& value) {
  return value ? DecodeMeta(value->meta) : std::nullopt;
}

}  // namespace

io::Task<> ObjectStore::Lookup(std::string_view variant, http::HeaderView request,
                               GetOptions options, LookupResult& result) {
  Object& object = result.object;
  if (result.found) result.Release();
  object.body_offset = 0;
  result.vary.clear();
  if (variant.empty()) {
    result.primary_key = result.key.record();
  } else {
    result.primary_key = co_await NamedVariantKey(result.key, variant);
  }
  object.record_key = result.primary_key;
  if (object.record_key.size() > kMaxRecordKeyBytes) co_return;

  // All of a body in RAM costs no more than a part.
  std::optional<Value> value =
      engine_.GetFromRam(object.record_key, {.count_hit = options.count_hit});
  if (!value) {
    value = co_await engine_.Get(object.record_key, options);
    object.body_offset = options.range.offset;
  }
  std::optional<ObjectMeta> meta = MetaOf(value);
  if (meta && meta->kind == ObjectMeta::Kind::kMarker) {
    result.vary = meta->headers;
    object.record_key = VariantKey(result.primary_key, meta->version,
                                   VarySelector(result.vary, request, meta->legacy));
    if (object.record_key.size() > kMaxRecordKeyBytes) co_return;
    value = co_await engine_.Get(object.record_key, options);
    object.body_offset = options.range.offset;
    meta = MetaOf(value);
  }
  if (!meta) co_return;

  result.found = true;
  result.found_ms = NowMs();
  object.meta = *meta;
  object.meta_owner = std::move(value->owner);
  object.body = value->body;
  object.in_ram = value->tier == Tier::kRam;
  result.unlisted = listings_.Lacks(result.key, meta->born_ms);
  if (meta->kind == ObjectMeta::Kind::kWhole &&
      (result.unlisted || !FreshnessOf(result.key).IsFresh(*meta, result.found_ms))) {
    AssignRefreshKey(result.refresh_key, object.record_key);
    value = co_await engine_.Get(result.refresh_key, options);
    result.found_ms = NowMs();
    meta = MetaOf(value);
    if (meta && meta->version == object.meta.version) {
      object.meta = *meta;
      object.SetMetaOwner(std::move(value->owner));
      result.unlisted = result.unlisted && listings_.Lacks(result.key, meta->born_ms);
    }
  }
  result.unlisted &= object.meta.status / 100 == 2;
  if (object.meta.legacy && SetsCookies(object.meta.headers)) {
    object.SetHeaders(FieldsWithoutCookies(object.meta.headers));
  }
}

io::Task<std::string> ObjectStore::NamedVariantKey(const ObjectKey& key, std::string_view variant) {
  const std::string family = key.FamilyRecord();
  if (family.size() > kMaxRecordKeyBytes) co_return family;
  const std::optional<Value> value = co_await engine_.Get(family);
  const std::optional<ObjectMeta> marker = MetaOf(value);
  co_return VariantKey(family, marker ? marker->version : PutMarker(NewPermit(key), family, ""),
                       variant);
}

io::Task<std::optional<Object>> ObjectStore::Peek(const std::string& record_key, BodyRange range) {
  if (record_key.size() > kMaxRecordKeyBytes || !engine_.Contains(record_key))
    co_return std::nullopt;
  const GetOptions options{range, /*count_hit=*/false};
  std::optional<Value> value = co_await engine_.Get(record_key, options);
  const std::optional<ObjectMeta> meta = MetaOf(value);
  if (!meta) co_return std::nullopt;
  co_return Object{record_key, *meta, std::move(value->owner), value->body};
}

io::Task<std::optional<uint64_t>> ObjectStore::StoredVersion(const std::string& record_key) {
  const std::optional<Object> stored = co_await Peek(record_key);
  co_return stored ? std::optional(stored->meta.version) : std::nullopt;
}

io::Task<bool> ObjectStore::IsUnchanged(const LookupResult& result) {
  const std::optional<uint64_t> version = co_await StoredVersion(result.object.record_key);
  co_return result.found ? version == result.object.meta.version : !version;
}

io::Task<std::optional<Value>> ObjectStore::ReadChunk(const Object& object, uint64_t chunk,
                                                      GetOptions options) {
  const bool whole = object.meta.kind == ObjectMeta::Kind::kWhole;
  if (object.block_bytes != 0) {
    const uint64_t start = chunk * object.block_bytes;
    const std::string chunk_key = ChunkKey(object.record_key, start / object.meta.chunk_bytes);
    if (engine_.Contains(chunk_key)) {
      const GetOptions within{
          {start % object.meta.chunk_bytes + options.range.offset, options.range.size},
          options.count_hit};
      std::optional<Value> part = co_await engine_.Get(chunk_key, within);
      if (part && part->meta == EncodeChunkMeta(object.meta.version)) co_return part;
    }
  }
  const std::string key = whole ? object.record_key : PartKey(object, chunk);
  std::optional<Value> value = co_await engine_.Get(key, options);
  if (whole) {
    const std::optional<ObjectMeta> stored = MetaOf(value);
    if (!stored || stored->version != object.meta.version) value.reset();
  } else if (value && value->meta != EncodeChunkMeta(object.meta.version)) {
    value.reset();
  }
  co_return value;
}

io::Task<bool> ObjectStore::HasChunk(const Object& object, uint64_t chunk) {
  if (!SeemsStored(object, chunk)) co_return false;
  const std::optional<Value> value = co_await ReadChunk(object, chunk, kPeek);
  co_return value.has_value();
}

bool ObjectStore::SeemsStored(const Object& object, uint64_t chunk) const {
  if (engine_.Contains(PartKey(object, chunk))) return true;
  const uint64_t whole_chunk = chunk * object.block_bytes / object.meta.chunk_bytes;
  return object.block_bytes != 0 && engine_.Contains(ChunkKey(object.record_key, whole_chunk));
}

std::optional<uint64_t> ObjectStore::FirstMissingChunk(const Object& object, Span bytes) const {
  VARVE_CHECK(object.meta.kind == ObjectMeta::Kind::kChunked);
  const Span chunks = ChunksOf(bytes, object.part_bytes());
  const uint64_t end = std::min(chunks.end, chunks.begin + kMaxChunksToProbe);
  for (uint64_t chunk = chunks.begin; chunk < end; ++chunk) {
    if (!SeemsStored(object, chunk)) return chunk;
  }
  return std::nullopt;
}

io::Task<Inspection> ObjectStore::Inspect(const ObjectKey& key, http::HeaderView request) {
  Inspection seen{.key = std::string(key.path()), .busy = fences_.Find(key.record()) != nullptr};
  if (key.record().size() > kMaxRecordKeyBytes) co_return seen;
  const std::string family = key.FamilyRecord();
  const std::optional<uint64_t> family_version = co_await StoredVersion(family);
  LookupResult result{key};
  co_await Lookup("", request, kPeek, result);
  seen.vary = result.vary;
  seen.has_variants = family_version || !seen.vary.empty();
  if (!result.found) co_return seen;

  const ObjectMeta& meta = result.object.meta;
  Inspection::Stored& stored = seen.stored.emplace(
      Inspection::Stored{.status = meta.status,
                         .in_ram = result.object.in_ram,
                         .fresh = FreshnessOf(key).IsFresh(meta, NowMs()),
                         .age_seconds = std::max<int64_t>(0, NowMs() - meta.born_ms) / 1000,
                         .lifetime_seconds = FreshnessOf(key).LifetimeMs(meta) / 1000,
                         .headers = std::string(meta.headers)});
  if (!meta.length_known()) co_return seen;
  stored.size_bytes = meta.body_bytes;
  if (meta.kind == ObjectMeta::Kind::kWhole) stored.stored_bytes = meta.body_bytes;
  if (meta.kind != ObjectMeta::Kind::kChunked) co_return seen;
  stored.chunks = ChunksOf({0, meta.body_bytes}, meta.chunk_bytes).end;
  const Object blocks = result.object.InParts(BlockBytesOf(meta.chunk_bytes, limits_.block_bytes));
  uint64_t probes = 0;
  for (uint64_t chunk = 0; chunk < std::min(stored.chunks, kMaxChunksToInspect); ++chunk) {
    const Span bytes = BytesOf({chunk, chunk + 1}, meta.chunk_bytes, meta.body_bytes);
    if (SeemsStored(result.object, chunk)) {
      ++stored.stored_chunks;
      stored.stored_bytes += bytes.size();
    } else if (blocks.block_bytes != 0 && chunk < kMaxChunksToProbe) {
      for (Span left = ChunksOf(bytes, blocks.block_bytes); !left.empty(); ++left.begin, ++probes) {
        if (!engine_.Contains(PartKey(blocks, left.begin))) continue;
        stored.stored_bytes +=
            BytesOf({left.begin, left.begin + 1}, blocks.block_bytes, meta.body_bytes).size();
      }
    }
    if (++probes < kProbesPerTurn) continue;
    probes = 0;
    co_await io::Sleep(Duration::zero());
  }
  co_return seen;
}

}  // namespace varve::cache
