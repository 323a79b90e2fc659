#include "tools/sim/ideal/ideal_model.h"

#include <algorithm>
#include <array>
#include <memory>
#include <span>

namespace varve::sim {
namespace {

constexpr std::string_view kQuickDemotionPrefix = "qd-";

// All that it takes to make a policy.
struct Recipe {
  Room room;
  const Workload& workload;
  const index::PolicyOptions& policy;
  const IdealOptions& options;

  // The rules of a daemon policy, with the changes that the user asked for.
  index::Rules RulesOf(std::string_view name) const {
    index::PolicyOptions named = policy;
    named.name = name;
    return index::RulesFor(named).value();
  }
};

using Maker = std::unique_ptr<Policy> (*)(const Recipe&);

template <Discipline kDiscipline>
std::unique_ptr<Policy> OneQueue(const Recipe& recipe) {
  return MakeOneQueue(recipe.room, kDiscipline);
}

std::unique_ptr<Policy> InFrontOf(Maker make_main, std::string_view like, const Recipe& recipe) {
  const index::Rules rules = recipe.RulesOf(like);
  Recipe main = recipe;
  main.room = recipe.room.Without(recipe.room.Share(rules.small_share));
  return MakeQuickDemotion(recipe.room, rules, make_main(main));
}

std::unique_ptr<Policy> TinyLfuFor(const Recipe& recipe) {
  const double sampled_bytes =
      static_cast<double>(recipe.workload.footprint_bytes()) * recipe.workload.sample_rate();
  const uint64_t mean_bytes = sampled_bytes / recipe.room.object_count + 1;
  return MakeTinyLfu(recipe.room, recipe.options.tinylfu_window_share, mean_bytes);
}

struct Kind {
  std::string_view name;
  bool reorders;
  Maker make;
};

using enum Discipline;

constexpr std::array<Kind, 17> kKinds = {{
    {"fifo", false, OneQueue<kFifo>},
    {"clock", false, OneQueue<kClock>},
    {"clock2", false, OneQueue<kClock2>},
    {"sieve", false, OneQueue<kSieve>},
    {"qdlp", false, [](const Recipe& r) { return InFrontOf(OneQueue<kClock2>, "qdlp", r); }},
    {"s3fifo", false, [](const Recipe& r) { return InFrontOf(OneQueue<kClock2>, "s3fifo", r); }},
    {"s3fifo-tuned", false,
     [](const Recipe& r) { return MakeTuned(r.room, r.RulesOf("s3fifo-tuned")); }},
    {"lru", true, [](const Recipe& r) { return MakeLru(r.room, r.options.lru); }},
    {"lru2q", true, [](const Recipe& r) { return MakeLru2q(r.room); }},
    {"tinylfu", true, TinyLfuFor},
    {"arc", true, [](const Recipe& r) { return MakeArc(r.room, kLru); }},
    {"twoq", true, [](const Recipe& r) { return MakeTwoq(r.room, kLru); }},
    {"slru", true, [](const Recipe& r) { return MakeSlru(r.room); }},
    // A first hit still moves an object from one list to the other.
    {"arc-sieve", true, [](const Recipe& r) { return MakeArc(r.room, kSieve); }},
    {"twoq-sieve", false, [](const Recipe& r) { return MakeTwoq(r.room, kSieve); }},
    {"s3fifo-sieve", false,
     [](const Recipe& r) { return InFrontOf(OneQueue<kSieve>, "s3fifo", r); }},
    {"belady", true, [](const Recipe& r) { return MakeBelady(r.room, r.workload); }},
}};

// Looks up a policy by name. Returns null if the name is unknown.
const Kind* KindOf(std::string_view name) {
  if (name.starts_with(kQuickDemotionPrefix)) name.remove_prefix(kQuickDemotionPrefix.size());
  const auto* kind =
      std::find_if(kKinds.begin(), kKinds.end(), [name](const Kind& k) { return k.name == name; });
  return kind == kKinds.end() ? nullptr : kind;
}

std::unique_ptr<Policy> MakePolicy(const Recipe& recipe) {
  const Kind* const kind = KindOf(recipe.policy.name);
  VARVE_CHECK(kind != nullptr);
  if (kind->name == recipe.policy.name) return kind->make(recipe);
  return InFrontOf(kind->make, "qdlp", recipe);
}

}  // namespace

std::vector<std::string_view> IdealPolicyNames() {
  std::vector<std::string_view> names(kKinds.size());
  std::transform(kKinds.begin(), kKinds.end(), names.begin(), [](const Kind& k) { return k.name; });
  return names;
}

bool IsIdealPolicy(std::string_view name) { return KindOf(name) != nullptr; }

bool ReordersOnHit(std::string_view name) {
  const Kind* const kind = KindOf(name);
  return kind != nullptr && kind->reorders;
}

Tally RunIdealModel(const Workload& workload, Timeline timeline, uint64_t cache_bytes,
                    const index::PolicyOptions& policy, const IdealOptions& options) {
  const std::unique_ptr<Policy> cache =
      MakePolicy({{cache_bytes, workload.object_count()}, workload, policy, options});
  Tally tally;
  uint64_t number = 0;
  workload.ForEachBatch([&](std::span<const Event> events) {
    for (const Event& event : events) {
      if (!event.is_read) {
        cache->Erase(event.object);
        continue;
      }
      const Access access{event.object, event.size_bytes, number++, timeline.SecondsAt(event)};
      if (cache->Get(access)) continue;
      ++tally.misses;
      tally.missed_bytes += event.length;
      if (cache->Put(access)) tally.flash_write_bytes += event.size_bytes;
    }
  });
  return tally;
}

}  // namespace varve::sim
