#pragma once

#include <cstdio>
#include <cstdlib>

// Asserts an invariant in every build, like the engine's VARVE_CHECK, which the index may not
// include. Lookups have no checks, so that a hit pays nothing for them.
#define INDEX_CHECK(condition)                                                                   \
  (__builtin_expect(!!(condition), 1)                                                            \
       ? void()                                                                                  \
       : (std::fprintf(stderr, "%s:%d: broken invariant: %s\n", __FILE__, __LINE__, #condition), \
          std::abort()))
