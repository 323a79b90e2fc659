// The eviction flags, which varved, varve-sim and varve-replay share.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/status.h"
#include "index/policy_options.h"

namespace varve {

// Reads "3dwpd" (drive writes a day, the drive being the cache), "50MiB/s", "2TB/d" or "none", as
// bytes a second; 0 is no limit.
Result<double> ParseWriteBudget(std::string_view text, uint64_t cache_bytes);

// The value of --policy, which for varve-sim is a list.
std::string PolicyFlag();

// What the flags ask for, checked, for a cache and a RAM tier of these sizes. The failure names the
// flag. For main, once the flags are set.
Result<index::PolicyOptions> PolicyOptionsFromFlags(uint64_t cache_bytes, uint64_t ram_bytes);
// The checked options for the policy named `policy`. Reads every eviction flag except --policy.
Result<index::PolicyOptions> PolicyOptionsFromFlags(uint64_t cache_bytes, uint64_t ram_bytes,
                                                    std::string_view policy);

}  // namespace varve
