#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "daemon/cache/fill/fetcher.h"

namespace varve::cache {

// Fetches bytes of a ranged object that no client has asked for. They go through the object's
// fills, so a client that does ask finds them there or in the store. Whatever has been reserved
// must be started.
class Prefetch {
 public:
  // The references must outlive this. `web_origin` is null for S3.
  Prefetch(ObjectStore& store, Fetcher& fetcher, const ObjectKey& key, const Object& object,
           OriginRecord* web_origin)
      : store_(store), fetcher_(fetcher), key_(key), object_(object), web_origin_(web_origin) {}
  ~Prefetch() { VARVE_CHECK(downloads_.empty()); }

  struct Reserved {
    Span bytes;  // Whole blocks or chunks, all at hand or on their way now.
    uint64_t fetched_bytes = 0;
  };
  // Reserves what is missing of `bytes`, from their start, as far as memory and the origin allow.
  // It does no I/O.
  Reserved Reserve(Span bytes);
  bool has_reserved() const { return !downloads_.empty(); }

  // `request` is a client's read of the object.
  void Start(origin::Origin& origin, origin::Request request, Counters& counters);

 private:
  ObjectStore& store_;
  Fetcher& fetcher_;
  const ObjectKey& key_;
  const Object& object_;
  OriginRecord* const web_origin_;
  std::vector<Download> downloads_;
};

}  // namespace varve::cache
