#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "index/policy_options.h"
#include "tools/sim/ideal/policies.h"
#include "tools/sim/workload/workload.h"

namespace varve::sim {

struct IdealOptions {
  LruOptions lru;
  double tinylfu_window_share = 0.01;
};

// Lists the ideal policies. Each may also be named with "qd-" in front.
std::vector<std::string_view> IdealPolicyNames();
bool IsIdealPolicy(std::string_view name);
// Whether a hit changes the policy's order, which the cost model charges for.
bool ReordersOnHit(std::string_view name);

// Runs a policy object by object, with no segments and no overhead. A range hits if its object is
// cached, and otherwise brings in all of it. Flash writes are the bytes admitted.
// `policy.name` must be an ideal policy.
Tally RunIdealModel(const Workload& workload, Timeline timeline, uint64_t cache_bytes,
                    const index::PolicyOptions& policy, const IdealOptions& options);

}  // namespace varve::sim
