#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "tools/sim/workload/workload.h"

namespace varve::sim {

trace::Request ReadOf(uint64_t key, uint64_t size_bytes);
Result<Workload> WorkloadOf(const std::vector<trace::Request>& requests, double sample_rate = 1);

// A small letter reads that object, of one byte, and a capital writes it.
Workload Letters(std::string_view letters);

// Seeded reads of skewed popularity, of objects from 1 to `max_bytes`.
std::vector<trace::Request> SkewedReads(int count, uint64_t objects, uint64_t max_bytes);

}  // namespace varve::sim
