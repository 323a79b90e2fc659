#include "daemon/cache/objects/key_fence.h"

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

FencingToken KeyFence::BeginWrite() {
  const std::lock_guard lock(mutex_);
  ++open_writes_;
  RevokeAllTokens();
  return min_valid_token_;
}

void KeyFence::EndWrite() {
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(open_writes_ > 0);
  --open_writes_;
  RevokeAllTokens();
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
