#pragma once

#include <memory>
#include <vector>

#include "daemon/cache/read/services.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/write/forward.h"

namespace varve::cache {

// Serves one worker's GETs and HEADs, from the lookup to the response.
class Reader {
 public:
  // `forwarder` takes the reads that the cache cannot answer. It must outlive this.
  Reader(const ReadServices& services, Forwarder& forwarder)
      : services_(services), forwarder_(forwarder) {}

  io::Task<> Serve(const RequestContext& context);

 private:
  const ReadServices services_;
  Forwarder& forwarder_;
  // The memory of earlier lookups, kept so that a hit allocates nothing.
  std::vector<std::unique_ptr<LookupResult>> spare_lookups_;
};

}  // namespace varve::cache
