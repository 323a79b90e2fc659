#pragma once

#include <atomic>

#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/guess/ledger.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/cache/upload/multipart_table.h"

namespace varve::cache {

// What all workers share to keep uploads. Safe on any thread.
struct Uploads {
  // The first three must outlive this.
  Uploads(ObjectStore& store, FetchTable& fetches, Ledger& ledger, CacheWrites mode)
      : store(store),
        fetches(fetches),
        ledger(ledger),
        mode(mode),
        multiparts(ledger, fetches.memory(), store.limits().fill_guess_bytes / 8) {}

  // Takes from the part of the fill buffer that guesses may use.
  Budget::Lease TryTakeMemory(uint64_t bytes) {
    return fetches.memory().TryTake(bytes, store.limits().fill_guess_bytes);
  }

  ObjectStore& store;
  FetchTable& fetches;
  Ledger& ledger;
  const CacheWrites mode;
  MultipartTable multiparts;
  // Whether the last HEAD that confirmed an upload had Vary, as all of MinIO's have. The keys of
  // such an object's chunks are not known before its HEAD.
  std::atomic<bool> objects_vary = false;
};

}  // namespace varve::cache
