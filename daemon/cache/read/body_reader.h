#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/read/read_ahead.h"
#include "daemon/cache/request_context.h"
#include "engine/io/timer.h"

namespace varve::cache {

// What a response may always hold of a body while it sends, however short memory is.
inline constexpr uint64_t kSliceBytes = 128 * kKiB;

// Gives one response some bytes of one version, from wherever they are: in a fill, in the store,
// or at the origin. Where that fails, PlanRecovery says whether to wait and try again, or to go on
// with a request of the response's own, which stores nothing.
//
// It holds at most one chunk at a time, and never fails with kAbsent.
class BodyReader {
 public:
  BodyReader(const ReadServices& services, const RequestContext& context, const Object& object,
             Span bytes, IncomingBody incoming);
  ~BodyReader();

  // Waits for the origin to begin a chunk that is known to be missing, so that a change or an
  // outage is seen before the head of the response is sent.
  io::Task<BodyFailure> AwaitChunk(uint64_t missing_chunk);

  // Keeps its reads of the store from swaying eviction.
  void CountNoHit() { counts_hits_ = false; }
  // Has `watcher` called with up to `size` of the last bytes, before those are given out.
  void WatchLastBytes(size_t size, std::function<void(std::string_view)> watcher) {
    watched_bytes_ = size;
    watcher_ = std::move(watcher);
  }

  // The bytes are valid until the next call.
  io::Task<Piece> Next();

  // Says that the client has the head of the response, so that there is no way back.
  void set_begun() { begun_ = true; }
  bool needed_origin() const { return needed_origin_; }

 private:
  uint64_t chunk() const { return left_.begin / object_.part_bytes(); }
  bool has_given_bytes() const { return left_.begin > begin_; }
  ObjectKey key() const { return {context_.upstream().id, context_.key}; }

  void Attach(std::shared_ptr<Fill> fill);
  io::Task<> EnterChunk();
  io::Task<Piece> ReadShared();
  io::Task<Piece> ReadStored();
  void Hold(Piece piece);
  void Watch(std::string_view bytes);
  io::Task<Piece> ReadOwn();
  // Gives the failure if there is no other way to the bytes.
  io::Task<BodyFailure> Recover(BodyFailure failure);
  // False if the client has gone meanwhile.
  io::Task<bool> Pause(Duration time);
  void StreamUncached(BodySource source);
  io::Task<> EraseVersion();

  const ReadServices& services_;
  const RequestContext& context_;
  const Object& object_;
  const uint64_t begin_;
  Span left_;
  // Of the bytes given so far. It is kept where a second response may have to be compared with
  // them.
  std::optional<uint64_t> given_crc_;
  bool needed_origin_ = false;
  bool begun_ = false;
  bool counts_hits_ = true;

  std::function<void(std::string_view)> watcher_;
  size_t watched_bytes_ = 0;
  std::string last_bytes_;

  BodySource source_;
  int failures_ = 0;  // Of this source, since the last byte.
  std::optional<io::Instant> give_up_at_;

  ReaderCounts::Pin pin_;
  Piece piece_;
  Budget::Lease piece_lease_;
  io::Instant piece_given_at_;

  std::shared_ptr<Fill> fill_;
  std::optional<Fill::Cursor> cursor_;
  std::optional<ReadAhead> ahead_;
  std::optional<uint64_t> entered_chunk_;
  io::Timer stall_timer_;

  std::shared_ptr<OriginStream> own_stream_;
  int64_t own_asked_ms_ = 0;
  uint64_t unchecked_bytes_ = 0;  // Those at the start of own_stream_ that were given already.
};

}  // namespace varve::cache
