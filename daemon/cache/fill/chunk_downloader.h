#pragma once

#include <memory>

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/fill/fill.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/object_store.h"

namespace varve::cache {

// Some reserved chunks of a fill, and where they are to come from.
struct Download {
  std::shared_ptr<Fill> fill;
  Span chunks;
  std::shared_ptr<OriginStream> source;
  std::shared_ptr<SharedFetch> fetch;  // If not null, it can be joined until the download ends.
};

// Moves the chunks from the origin into the fill and into the store. It never waits for a client's
// socket, and is meant to run in the background, where it outlives the request that started it.
io::Task<> DownloadChunks(ObjectStore& store, Counters& counters, Download download);

}  // namespace varve::cache
