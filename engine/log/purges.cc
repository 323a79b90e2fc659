#include "engine/log/purges.h"

#include <algorithm>
#include <thread>

namespace varve::log {
namespace {

std::string_view CommonPrefix(std::string_view a, std::string_view b) {
  return a.substr(0, std::ranges::mismatch(a, b).in1 - a.begin());
}

}  // namespace

std::vector<std::unique_lock<std::mutex>> Purges::LockAll() {
  std::vector<std::unique_lock<std::mutex>> locks;
  locks.reserve(stripes_.size());
  for (Stripe& stripe : stripes_) locks.emplace_back(stripe.mutex);
  return locks;
}

Purges::Changes Purges::Add(Scope scope, Purge purge) {
  const auto locks = LockAll();
  Changes changes;
  if (const std::string* prefix = std::get_if<std::string>(&scope)) {
    Absorb(*prefix, purge, changes);
  } else {
    changes.push_back({scope, purge});
    Insert(std::move(scope), purge);
  }
  while (shares_.size() > limits_.shares) WidenOldestShare(changes);
  if (prefixes_.size() > limits_.prefixes || prefix_bytes_ > limits_.prefix_bytes) {
    MergeClosestPrefixes(changes);
  }
  PublishSize();
  return changes;
}

void Purges::Restore(Scope scope, Purge purge) {
  const auto locks = LockAll();
  Insert(std::move(scope), purge);
  PublishSize();
}

Purges::Changes Purges::Expire(uint64_t oldest_generation) {
  Changes changes;
  if (oldest_generation < first_expiry_) return changes;
  const auto locks = LockAll();
  first_expiry_ = UINT64_MAX;
  const auto has_expired = [&](const Purge& purge) {
    if (purge.generation <= oldest_generation) return true;
    first_expiry_ = std::min(first_expiry_, purge.generation);
    return false;
  };
  for (auto at = prefixes_.begin(); at != prefixes_.end();) {
    at = has_expired(at->second) ? Remove(at, changes) : std::next(at);
  }
  std::erase_if(shares_, [&](const auto& share) {
    if (!has_expired(share.second)) return false;
    changes.push_back({share.first});
    return true;
  });
  PublishSize();
  return changes;
}

bool Purges::Covers(std::string_view key, uint64_t stamp) const {
  if (size_ == 0) return false;
  const size_t thread = std::hash<std::thread::id>()(std::this_thread::get_id());
  const std::lock_guard lock(stripes_[thread % stripes_.size()].mutex);
  return PrefixCovers(key, stamp) || std::ranges::any_of(shares_, [&](const auto& share) {
           return stamp < share.second.stamp && !share.first.Has(key);
         });
}

// Every prefix of a key sorts at or before it, and is a prefix of all that sorts between them.
bool Purges::PrefixCovers(std::string_view key, uint64_t stamp) const {
  for (auto at = prefixes_.upper_bound(key); at != prefixes_.begin();) {
    const auto& [prefix, purge] = *--at;
    if (!key.starts_with(prefix)) {
      at = prefixes_.upper_bound(CommonPrefix(key, prefix));
    } else if (stamp < purge.stamp) {
      return true;
    }
  }
  return false;
}

void Purges::Insert(Scope scope, Purge purge) {
  first_expiry_ = std::min(first_expiry_, purge.generation);
  if (std::string* prefix = std::get_if<std::string>(&scope)) {
    const auto [at, is_new] = prefixes_.insert_or_assign(std::move(*prefix), purge);
    if (is_new) prefix_bytes_ += at->first.size();
  } else {
    shares_.insert_or_assign(std::get<KeyShare>(std::move(scope)), purge);
  }
}

Purges::Prefixes::iterator Purges::Remove(Prefixes::iterator prefix, Changes& changes) {
  changes.push_back({prefix->first});
  prefix_bytes_ -= prefix->first.size();
  return prefixes_.erase(prefix);
}

void Purges::Absorb(const std::string& prefix, Purge purge, Changes& changes) {
  for (auto at = prefixes_.lower_bound(prefix);
       at != prefixes_.end() && at->first.starts_with(prefix); at = Remove(at, changes)) {
    purge.stamp = std::max(purge.stamp, at->second.stamp);
    purge.generation = std::max(purge.generation, at->second.generation);
  }
  changes.push_back({prefix, purge});
  Insert(prefix, purge);
}

// A longer common prefix is likely to cover fewer keys, and an older purge covers fewer records.
// An eighth of the list is freed at once, so that the sorting is seldom needed.
void Purges::MergeClosestPrefixes(Changes& changes) {
  struct Merger {
    std::string prefix;
    uint64_t stamp;
  };
  std::vector<Merger> mergers;
  for (auto a = prefixes_.begin(), b = std::next(a); b != prefixes_.end(); a = b++) {
    mergers.push_back({std::string(CommonPrefix(a->first, b->first)),
                       std::max(a->second.stamp, b->second.stamp)});
  }
  std::ranges::stable_sort(mergers, [](const Merger& a, const Merger& b) {
    if (a.prefix.size() != b.prefix.size()) return a.prefix.size() > b.prefix.size();
    return a.stamp < b.stamp;
  });
  for (const Merger& merger : mergers) {
    if (prefixes_.size() <= limits_.prefixes - limits_.prefixes / 8 &&
        prefix_bytes_ <= limits_.prefix_bytes - limits_.prefix_bytes / 8) {
      return;
    }
    const auto first = prefixes_.lower_bound(merger.prefix);
    const auto second = std::next(first);
    const bool merged = second == prefixes_.end() || !second->first.starts_with(merger.prefix);
    if (!merged) Absorb(merger.prefix, first->second, changes);
  }
}

// All records from before that layout are purged, whatever their keys.
void Purges::WidenOldestShare(Changes& changes) {
  const auto oldest =
      std::ranges::min_element(shares_, {}, [](const auto& share) { return share.second.stamp; });
  const auto present = prefixes_.find("");
  if (present == prefixes_.end() || present->second.stamp < oldest->second.stamp) {
    changes.emplace_back().purge = oldest->second;  // Its scope is the empty prefix.
    Insert(std::string(), oldest->second);
  }
  changes.push_back({oldest->first});
  shares_.erase(oldest);
}

void Purges::PublishSize() {
  prefix_count_ = prefixes_.size();
  size_ = prefixes_.size() + shares_.size();
}

}  // namespace varve::log
