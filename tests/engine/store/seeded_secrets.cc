#include "tests/engine/store/seeded_secrets.h"

#include <sys/types.h>

#include <algorithm>
#include <mutex>
#include <random>

namespace varve::testing {
namespace {

std::mutex secrets_mutex;
std::mt19937_64 secrets;

}  // namespace

void SeedSecrets(uint64_t seed) {
  const std::lock_guard lock(secrets_mutex);
  secrets.seed(seed);
}

// Takes the place of the one in libc.
extern "C" ssize_t getrandom(void* bytes, size_t size_bytes, unsigned /*flags*/) {
  const std::lock_guard lock(secrets_mutex);
  std::generate_n(static_cast<uint8_t*>(bytes), size_bytes, [] { return secrets(); });
  return static_cast<ssize_t>(size_bytes);
}

}  // namespace varve::testing
