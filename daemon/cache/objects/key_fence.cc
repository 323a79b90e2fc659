#include "daemon/cache/objects/key_fence.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/rules/object_meta.h"
#include "engine/base/check.h"

namespace varve::cache {
namespace {

// A key that is always busy, with ever new variants, must not gather stamps without end.
constexpr size_t kMaxVersionStamps = 256;

}  // namespace

KeyFence::KeyFence(ObjectKey key) : key_(std::move(key)), marker_version_(NewVersion()) {}

FencingToken KeyFence::NewToken() {
  const std::lock_guard lock(mutex_);
  return ++last_token_;
}

bool KeyFence::IsSuperseded(FencingToken token, const std::string& record_key) const {
  const std::lock_guard lock(mutex_);
  return !MayStore(token, record_key);
}

bool KeyFence::IsLatestVersion(FencingToken token, const std::string& record_key,
                               uint64_t version) const {
  const std::lock_guard lock(mutex_);
  return open_writes_ == 0 && MayStoreChunk(token, record_key, version);
}

void KeyFence::NoteSighting(FencingToken token, const Sighting& sighting) {
  const std::optional<std::string> tag = sighting.Tag();
  const std::string scope = sighting.Scope();
  const std::lock_guard lock(mutex_);
  saw_untagged_answer_ |= !tag;
  if (!tag) return;
  for (const auto& [other_scope, other] : tags_) {
    // An object that is absent is so in all its variants.
    const bool comparable = other_scope == scope || (scope.empty() && sighting.absent) ||
                            (other_scope.empty() && other.absent);
    // An open write has revoked every token but its own already.
    if (!comparable || other.tag == *tag || open_writes_ > 0) continue;
    min_valid_token_ = std::max(min_valid_token_, token >= other.token ? token : token + 1);
  }
  if (tags_.size() == kMaxVersionStamps) {
    tags_.clear();
    saw_untagged_answer_ = true;
    if (open_writes_ == 0) RevokeAllTokens();
  }
  TagStamp& latest = tags_[scope];
  if (token >= latest.token) latest = {token, *tag, sighting.absent};
}

bool KeyFence::ConfirmTag(FencingToken token, const std::optional<std::string>& tag) {
  const std::lock_guard lock(mutex_);
  const auto differs = [&tag](const auto& seen) {
    return !seen.first.empty() || seen.second.tag != tag;
  };
  if (saw_untagged_answer_ || std::ranges::any_of(tags_, differs)) return false;
  TagStamp& latest = tags_[""];
  latest = {std::max(latest.token, token), tag.value_or(""), latest.absent};
  return true;
}

FencingToken KeyFence::BeginWrite() {
  const std::lock_guard lock(mutex_);
  writes_overlap_ = open_writes_++ > 0;
  RevokeAllTokens();
  return min_valid_token_;
}

std::optional<FencingToken> KeyFence::EndWrite() {
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(open_writes_ > 0);
  --open_writes_;
  RevokeAllTokens();
  return writes_overlap_ ? std::nullopt : std::optional(min_valid_token_);
}

bool KeyFence::is_being_written() const {
  const std::lock_guard lock(mutex_);
  return open_writes_ > 0;
}

bool KeyFence::MayStore(FencingToken token, const std::string& record_key) const {
  VARVE_CHECK(token <= last_token_);
  if (open_writes_ > 0 || token < min_valid_token_) return false;
  const auto latest = latest_.find(record_key);
  return latest == latest_.end() || token >= latest->second.token;
}

bool KeyFence::MayStoreChunk(FencingToken token, const std::string& record_key,
                             uint64_t version) const {
  if (open_writes_ > 0) return token == min_valid_token_;
  const auto latest = latest_.find(record_key);
  return token >= min_valid_token_ &&
         (latest == latest_.end() || latest->second.version == version);
}

void KeyFence::SetLatestVersion(FencingToken token, const std::string& record_key,
                                uint64_t version) {
  VARVE_CHECK(MayStore(token, record_key));
  if (latest_.size() == kMaxVersionStamps) RevokeAllTokens();
  latest_[record_key] = {token, version};
}

void KeyFence::RevokeAllTokens() {
  min_valid_token_ = ++last_token_;
  marker_version_ = NewVersion();
  latest_.clear();
}

}  // namespace varve::cache
