#pragma once

#include <cstdint>
#include <memory>

#include "daemon/cache/counters.h"
#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/objects/object_store.h"

namespace varve::cache {

// Some reserved chunks of a fill, and where they are to come from.
struct Download {
  std::shared_ptr<Fill> fill;
  Fill::Run run;
  std::shared_ptr<OriginStream> source;
  OriginRecord* origin = nullptr;  // Null for S3, and for a stream that ends with its client.
  bool is_guess = false;
  // Keeps a guess's blocks in the fill, since those of a whole chunk are stored only together.
  std::shared_ptr<Fill::Cursor> hold;

  // The rest is set only for the fill's stream, which goes on past its first run.
  std::shared_ptr<SharedFetch> fetch;  // It can be joined while the stream flows.
  uint64_t end_chunk = 0;
  Duration time_to_head{};       // How long the origin took to answer.
  bool stands_by = false;        // It stays open until parallel ranges have proved good.
  bool outlasts_client = false;  // It brings far more than the client asked for.
};

// Moves the chunks from the origin into the fill and into the store. It never waits for a client's
// socket, and is meant to run in the background, where it outlives the request that started it.
io::Task<> DownloadChunks(ObjectStore& store, Counters& counters, Download download);

}  // namespace varve::cache
