#pragma once

#include <cstdio>
#include <cstdlib>

namespace varve {

[[noreturn]] inline void CheckFailed(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, condition);
  std::abort();
}

}  // namespace varve

// Asserts an invariant in every build. Never for input: that is what Status is for.
#define VARVE_CHECK(condition)                 \
  (__builtin_expect(!!(condition), 1) ? void() \
                                      : ::varve::CheckFailed(__FILE__, __LINE__, #condition))
