#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "daemon/cache/fill/budget.h"
#include "daemon/cache/fill/fill.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/read/read_ahead.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/shared.h"
#include "engine/io/timer.h"

namespace varve::cache {

// Gives one response some bytes of one version, from wherever they are: in a fill, in the engine,
// or at the origin. Where none of that works, for want of memory or of a way to fetch a single
// chunk, it goes on with a stream of its own, which stores nothing.
//
// It holds at most one chunk at a time. Its failures are those of OriginStream.
class BodyReader {
 public:
  // With `own_stream` the body comes from there alone.
  BodyReader(Worker& worker, const RequestContext& context, const Object& object, Span bytes,
             std::unique_ptr<OriginStream> own_stream);
  ~BodyReader();

  // Waits for the origin to begin a chunk that is known to be missing, so that a change or an
  // outage is seen while the response can still be another.
  io::Task<Status> Secure(uint64_t missing_chunk);

  // The next piece, valid until the next call. Empty at the end.
  io::Task<Result<std::string_view>> Next();

  bool needed_origin() const { return needed_origin_; }

 private:
  using MaybePiece = Result<std::optional<Piece>>;

  uint64_t chunk() const { return left_.begin / object_.head.chunk_bytes; }
  bool has_given_bytes() const { return left_.begin > begin_; }

  void Attach(std::shared_ptr<Fill> fill);
  io::Task<> EnterChunk();
  io::Task<Result<std::string_view>> ReadShared();
  io::Task<MaybePiece> FindPiece();
  io::Task<std::optional<Piece>> ReadStored();
  void Hold(Piece piece);
  io::Task<Status> StreamUncached(Status reason);
  io::Task<Status> SkipWhatWasGiven();
  io::Task<> Retire();

  Worker& worker_;
  Shared& shared_;
  const RequestContext& context_;
  const Object& object_;
  const uint64_t begin_;
  Span left_;
  uint64_t given_crc_ = 0;  // Kept only where no validator can vouch for a second response.
  bool needed_origin_ = false;

  Piece piece_;
  Budget::Lease piece_lease_;
  io::Instant piece_given_at_;

  std::shared_ptr<Fill> fill_;
  std::optional<Fill::Cursor> cursor_;
  std::optional<ReadAhead> ahead_;
  std::optional<uint64_t> entered_chunk_;
  io::Timer stall_timer_;

  std::unique_ptr<OriginStream> own_stream_;
  std::string_view own_unread_;
};

}  // namespace varve::cache
