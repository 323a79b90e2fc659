// The part of ObjectStore that keeps to the newest version of an object.
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/rules/vary.h"
#include "engine/io/sync.h"

namespace varve::cache {
namespace {

// The objects of a listing that are checked at once. Each may take a read and a durable erasure.
constexpr size_t kParallelObservations = 64;

}  // namespace

io::Task<bool> ObjectStore::Observe(const WritePermit& permit, const Sighting& sighting) {
  KeyFence& fence = *permit.fence;
  fence.NoteSighting(permit.token, sighting);
  const std::optional<std::string> tag = sighting.Scope().empty() ? sighting.Tag() : std::nullopt;

  const std::string family_key = fence.key().FamilyRecord();
  // A copy that has not been loaded cannot be compared with the sighting, so it has to go.
  if (engine_.IsLoading()) {
    const std::vector<std::string> unseen = {fence.key().record(), family_key};
    const Status ignored = co_await engine_.EraseUnloaded(unseen);
  }
  const std::optional<Object> family = co_await Peek(family_key);
  std::string primary_key = fence.key().record();
  if (!sighting.variant.empty()) {
    if (!family) co_return false;
    primary_key = VariantKey(family_key, family->meta.version, sighting.variant);
  }
  const bool outdated = co_await IsOutdated(primary_key, sighting);
  const std::string_view family_tag = family ? family->meta.headers : "";
  const bool family_outdated = family_tag.empty() ? outdated : tag && *tag != family_tag;

  std::vector<std::string> obsolete;
  if (outdated) obsolete.push_back(primary_key);
  if (family_outdated && sighting.variant.empty()) obsolete.push_back(family_key);
  const bool ended = !obsolete.empty();
  // A revalidation that began earlier must not store the record again.
  if (outdated) {
    const std::lock_guard lock(fence.mutex_);
    if (fence.MayStore(permit.token, primary_key))
      fence.SetLatestVersion(permit.token, primary_key, NewVersion());
  }
  co_await EraseRecords(fence, std::move(obsolete));
  co_return ended;
}

io::Task<bool> ObjectStore::IsOutdated(const std::string& primary_key, const Sighting& sighting) {
  const std::optional<Object> stored = co_await Peek(primary_key);
  if (!stored) co_return false;
  const ObjectMeta& marker = stored->meta;
  if (marker.kind != ObjectMeta::Kind::kMarker) co_return Contradicts(sighting, stored->meta);
  if (ContradictsMarker(sighting, marker)) co_return true;
  // A peer's selector is of use only if it was made for the same names.
  if (!sighting.request && sighting.vary != marker.headers) co_return false;
  const std::string selector = sighting.request
                                   ? VarySelector(marker.headers, *sighting.request, marker.legacy)
                                   : sighting.selector;
  const std::string variant_key = VariantKey(primary_key, marker.version, selector);
  const std::optional<Object> variant = co_await Peek(variant_key);
  co_return variant&& Contradicts(sighting, variant->meta);
}

io::Task<std::vector<std::string>> ObjectStore::Observe(OriginId origin,
                                                        const Observation& observation) {
  if (observation.span) {
    const auto listed =
        std::make_shared<const ListedKeys>(*observation.span, observation.sightings);
    const KeyInterval interval(*observation.span);
    const Sighting absent{.absent = true};
    for (const std::shared_ptr<KeyFence>& fence :
         FencesWithPrefix({origin, observation.span->prefix})) {
      const std::string_view key = fence->key().path();
      if (interval.Has(key) && listed->Lacks(key)) fence->NoteSighting(fence->NewToken(), absent);
    }
    listings_.Add(origin, *observation.span, listed, NowMs());
  }
  std::vector<std::string> ended;
  std::span<const Sighting> left = observation.sightings;
  io::TaskGroup checks;
  for (size_t i = 0; i < kParallelObservations && !left.empty(); ++i) {
    checks.Spawn(ObserveEach(origin, left, ended));
  }
  co_await checks.Join();
  co_return ended;
}

io::Task<> ObjectStore::ObserveEach(OriginId origin, std::span<const Sighting>& left,
                                    std::vector<std::string>& ended) {
  ObjectKey key;
  while (!left.empty()) {
    const Sighting& sighting = left.front();
    left = left.subspan(1);
    key.Assign(origin, sighting.key);
    if (key.record().size() > kMaxRecordKeyBytes) continue;
    const WritePermit permit = NewPermit(key);
    const bool had_older = co_await Observe(permit, sighting);
    if (had_older) ended.push_back(sighting.key);
  }
}

io::Task<bool> ObjectStore::TagFamily(const WritePermit& permit, const std::string& tag) {
  KeyFence& fence = *permit.fence;
  std::unique_lock lock(fence.mutex_);
  const uint64_t epoch = fence.marker_version_;  // Every erasure changes it.
  if (fence.erasures_ > 0) co_return false;
  lock.unlock();
  const std::string family_key = fence.key().FamilyRecord();
  std::optional<Object> family = co_await Peek(family_key);
  if (!family || !family->meta.headers.empty()) co_return family && family->meta.headers == tag;
  family->meta.headers = tag;
  lock.lock();
  co_return fence.marker_version_ == epoch&& fence.MayStore(permit.token, family_key) &&
      engine_.Put(family_key, EncodeMeta(family->meta), "");
}

io::Task<Snapshot> ObjectStore::TakeSnapshot(const WritePermit& write) {
  KeyFence& fence = *write.fence;
  Snapshot snapshot;
  const std::string family_key = fence.key().FamilyRecord();
  snapshot.object = co_await Peek(fence.key().record(), BodyRange());
  snapshot.family = co_await Peek(family_key);
  const std::lock_guard lock(fence.mutex_);
  if (fence.erasures_ > 0) snapshot = {};
  co_return snapshot;
}

// Chunks, variants and refresh records are still there, and are reached again through these two.
void ObjectStore::Restore(const WritePermit& permit, Snapshot snapshot, bool doubted) {
  std::optional<Object>& object = snapshot.object;
  std::optional<Object>& family = snapshot.family;
  std::optional<std::string> tag;
  if (family && !family->meta.headers.empty()) tag = family->meta.headers;
  if (object && object->meta.kind != ObjectMeta::Kind::kMarker) tag = TagOf(object->meta);
  if ((!object && !family) || !permit.fence->ConfirmTag(permit.token, tag)) return;

  if (family && !doubted) PutMeta(permit, family->record_key, family->meta);
  if (!object || (doubted && !tag) || (doubted && object->meta.kind == ObjectMeta::Kind::kMarker))
    return;
  ObjectMeta& meta = object->meta;
  if (doubted) {
    meta.born_ms = 0;
    meta.never_stale = true;
    meta.lifetime_s = meta.stale_while_revalidate_s = meta.stale_if_error_s = 0;
    // A new version parts a one-record object from its refresh record, which may say it is fresh.
    if (meta.kind == ObjectMeta::Kind::kWhole) meta.version = NewVersion();
  }
  PutMeta(permit, object->record_key, meta, object->body);
}

}  // namespace varve::cache
