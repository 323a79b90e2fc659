#include "daemon/cache/objects/observation.h"

#include <span>
#include <string>
#include <vector>

namespace varve::cache {

void EchoGuard::NoteEndedByPeer(const Sighting& sighting) {
  const size_t hash = std::hash<std::string>()(sighting.key);
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_[hash % entries_.size()];
  entry = {hash, sighting.Tag(), entry.key_hash == hash ? entry.rounds + 1 : 1};
}

bool EchoGuard::IsEcho(const Sighting& fetched) {
  constexpr int kMaxRounds = 3;
  const size_t hash = std::hash<std::string>()(fetched.key);
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_[hash % entries_.size()];
  if (entry.key_hash != hash) return false;
  const bool agrees = entry.peers_tag == fetched.Tag();
  const bool is_echo = !agrees && entry.rounds >= kMaxRounds;
  if (agrees || is_echo) entry = {};
  return is_echo;
}

io::Task<> Observer::Observe(OriginId origin, Observation observation) const {
  const std::vector<std::string> ended = co_await store_.Observe(origin, observation);
  counters_.outdated_copies.Add(ended.size());
  if (peers_ != nullptr) co_await peers_->Show(observation, ended);
}

io::Task<bool> Observer::Observe(const WritePermit& permit, const Sighting& sighting) const {
  const bool ended = co_await store_.Observe(permit, sighting);
  if (ended) counters_.outdated_copies.Add();
  if (peers_ != nullptr && (!sighting.web || !echoes_.IsEcho(sighting))) {
    const Observation observation{{sighting}};
    co_await peers_->Show(observation, std::span(&sighting.key, ended ? 1 : 0));
  }
  co_return ended;
}

}  // namespace varve::cache
