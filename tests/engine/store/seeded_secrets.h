#pragma once

#include <cstdint>

namespace varve::testing {

// A store draws its hash key from getrandom, and the key decides which values share a mark in the
// ghost or a shard in RAM. In this program getrandom gives a sequence, which starts anew here.
void SeedSecrets(uint64_t seed);

}  // namespace varve::testing
