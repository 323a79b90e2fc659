#include "daemon/cache/write/observation.h"

#include <span>
#include <string>
#include <vector>

namespace varve::cache {

io::Task<> Observer::Observe(OriginId origin, Observation observation) const {
  const std::vector<std::string> ended = co_await store_.Observe(origin, observation);
  counters_.outdated_copies.Add(ended.size());
  if (peers_ != nullptr) co_await peers_->Show(observation, ended);
}

io::Task<bool> Observer::Observe(const WritePermit& permit, const Sighting& sighting) const {
  const bool ended = co_await store_.Observe(permit, sighting);
  if (ended) counters_.outdated_copies.Add();
  if (peers_ != nullptr) {
    const Observation observation{{sighting}};
    co_await peers_->Show(observation, std::span(&sighting.key, ended ? 1 : 0));
  }
  co_return ended;
}

}  // namespace varve::cache
