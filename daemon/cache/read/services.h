#pragma once

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/budget.h"
#include "daemon/cache/fill/fetcher.h"
#include "daemon/cache/objects/object_store.h"

namespace varve::cache {

class Guesser;

// The parts of the cache that a read works with.
struct ReadServices {
  ObjectStore& store;
  Fetcher& fetcher;
  Budget& sending;  // The memory that responses hold while their clients take it.
  Counters& counters;
  Guesser& guesser;
};

}  // namespace varve::cache
