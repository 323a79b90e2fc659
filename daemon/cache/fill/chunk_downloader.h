#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "daemon/cache/fill/fill.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/shared.h"

namespace varve::cache {

class SharedFetch;

// Moves reserved chunks from the origin into a fill and into the engine. It runs in its worker's
// background, so it outlives the request that started it and never waits for a client's socket.
class ChunkDownloader {
 public:
  // `fetch`, if any, stays open to joiners until the pump ends.
  static void Start(Worker& worker, std::shared_ptr<Fill> fill, Span chunks,
                    std::unique_ptr<OriginStream> source,
                    std::shared_ptr<SharedFetch> fetch = nullptr);

 private:
  static io::Task<> Run(ChunkDownloader pump);
  io::Task<Status> MoveChunks();
  // Gives the bytes written, which fall short of the buffer only at the end of the body.
  io::Task<Result<size_t>> ReadChunk(io::Buffer buffer);
  io::Task<> StoreChunk(std::string_view bytes, bool ends_body);
  io::Task<> PutPatiently(std::string_view bytes);

  Shared* shared_ = nullptr;
  std::shared_ptr<Fill> fill_;
  std::unique_ptr<OriginStream> source_;
  std::shared_ptr<SharedFetch> fetch_;
  Span chunks_;              // Those still to move.
  std::string_view unread_;  // Of the source's last piece.
  Duration waited_{};        // For flash.
  bool lost_a_chunk_ = false;
};

}  // namespace varve::cache
