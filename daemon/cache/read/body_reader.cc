#include "daemon/cache/read/body_reader.h"

#include <isa-l/crc64.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace varve::cache {
namespace {

// A client that takes this long over one piece is slower than one origin connection,
constexpr Duration kSlowSend = std::chrono::milliseconds(20);
// and one that takes this long is not worth holding chunks in memory for.
constexpr Duration kStalledSend = std::chrono::seconds(1);
// A chunk may be evicted or come into the fill between one look and the next.
constexpr int kMaxLooks = 3;

uint64_t ExtendCrc(uint64_t crc, std::string_view bytes) {
  return crc64_ecma_refl(crc, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

}  // namespace

BodyReader::BodyReader(Worker& worker, const RequestContext& context, const Object& object,
                       Span bytes, std::unique_ptr<OriginStream> own_stream)
    : worker_(worker),
      shared_(worker.shared),
      context_(context),
      object_(object),
      begin_(bytes.begin),
      left_(bytes),
      stall_timer_([this] { cursor_->Stall(); }),
      own_stream_(std::move(own_stream)) {
  if (own_stream_ != nullptr) own_stream_->Select(bytes);
  if (object.fill != nullptr) Attach(object.fill);
}

BodyReader::~BodyReader() {
  if (cursor_ && !left_.empty()) cursor_->Abandon();
}

void BodyReader::Attach(std::shared_ptr<Fill> fill) {
  if (fill_ != nullptr) return;
  if (fill == nullptr) {
    const std::shared_ptr<KeyState> state = shared_.table.Acquire(context_.key);
    fill = state->ShareFill(object_.head.version,
                            std::make_shared<Fill>(shared_, state, state->NewToken(), object_));
  }
  fill_ = std::move(fill);
  needed_origin_ = true;
  const Span chunks = ChunksOf(left_, object_.head.chunk_bytes);
  cursor_.emplace(fill_, chunks);
  if (object_.head.ranged) ahead_.emplace(worker_, context_, fill_, chunks);
}

io::Task<Status> BodyReader::Secure(uint64_t missing_chunk) {
  Attach(nullptr);
  if (missing_chunk == chunk()) co_return Status();
  const Fill::Cursor place(fill_, {missing_chunk, missing_chunk + 1});
  co_await ahead_->Demand(missing_chunk);
  const Span bytes = {missing_chunk * object_.head.chunk_bytes, kUnknownLength};
  const MaybePiece first = co_await fill_->Read(bytes);
  co_return first.status();
}

io::Task<Result<std::string_view>> BodyReader::Next() {
  stall_timer_.Cancel();
  if (ahead_ && has_given_bytes() && io::Loop::Current().now() - piece_given_at_ > kSlowSend) {
    ahead_->Narrow();
  }
  piece_ = {};
  piece_lease_ = {};
  if (left_.empty()) co_return std::string_view();

  Result<std::string_view> piece = std::exchange(own_unread_, {});
  if (own_stream_ == nullptr) {
    piece = co_await ReadShared();
    if (!piece.ok()) {
      const Status alone = co_await StreamUncached(piece.status());
      if (!alone.ok()) co_return alone;
      piece = std::exchange(own_unread_, {});
    }
  }
  if (own_stream_ != nullptr && piece->empty()) piece = co_await own_stream_->Read();
  if (!piece.ok()) {
    if (IsChange(piece.status())) co_await Retire();
    co_return piece;
  }

  left_.begin += piece->size();
  if (piece->empty()) left_.end = left_.begin;
  if (!object_.head.strong && !left_.empty() && own_stream_ == nullptr) {
    given_crc_ = ExtendCrc(given_crc_, *piece);
  }
  piece_given_at_ = io::Loop::Current().now();
  if (cursor_ && !left_.empty()) stall_timer_.SetAfter(kStalledSend);
  co_return piece;
}

// Fails with kInvalidArgument when nothing went wrong but the bytes are not to be had this way.
io::Task<Result<std::string_view>> BodyReader::ReadShared() {
  if (object_.bytes_at_hand().Has(left_.begin)) {
    co_return object_.body.substr(left_.begin - object_.body_offset, left_.size());
  }
  for (int look = 0; look < kMaxLooks; ++look) {
    MaybePiece found = co_await FindPiece();
    if (!found.ok()) co_return found.status();
    if (found->has_value()) {
      Hold(std::move(**found));
      co_return piece_.bytes;
    }
    if (!object_.head.ranged) break;
    Attach(nullptr);
    co_await ahead_->Demand(chunk());
  }
  co_return Status::InvalidArgument("the chunk is not at hand");
}

io::Task<BodyReader::MaybePiece> BodyReader::FindPiece() {
  if (fill_ != nullptr) {
    if (entered_chunk_ != chunk()) co_await EnterChunk();
    MaybePiece found = co_await fill_->Read(left_);
    if (!found.ok() || found->has_value()) co_return found;
  }
  co_return co_await ReadStored();
}

io::Task<> BodyReader::EnterChunk() {
  entered_chunk_ = chunk();
  cursor_->MoveTo(chunk());
  if (!ahead_) co_return;
  if (!fill_->IsComplete(chunk())) ahead_->Widen();
  co_await ahead_->Advance(chunk());
}

io::Task<std::optional<Piece>> BodyReader::ReadStored() {
  const ObjectMeta& head = object_.head;
  const bool whole = head.kind == ObjectMeta::Kind::kWhole;
  const uint64_t offset = left_.begin % head.chunk_bytes;
  uint64_t size = std::min(left_.size(), head.chunk_bytes - offset);
  if (size > kSliceBytes) {
    piece_lease_ = shared_.sending.TryTake(size, shared_.limits.sending_bytes);
    if (!piece_lease_) size = kSliceBytes;
  }
  // One response is one hit on a record, however many reads it takes.
  const GetOptions options{{offset, size}, !whole && (offset == 0 || !has_given_bytes())};
  const std::string key = whole ? object_.record_key : Keys::Chunk(object_.record_key, chunk());
  std::optional<Value> value = co_await shared_.engine.Get(key, options);
  if (!value || value->body.empty()) co_return std::nullopt;
  if (whole) {
    const std::optional<ObjectMeta> stored = DecodeMeta(value->meta);
    if (!stored || stored->version != head.version) co_return std::nullopt;
  } else if (value->meta != EncodeChunkMeta(head.version)) {
    co_return std::nullopt;
  }
  co_return Piece{std::move(value->owner), value->body};
}

// A piece keeps all of its buffer alive for as long as the client dawdles, so when many do, each
// gets a copy of a slice instead.
void BodyReader::Hold(Piece piece) {
  piece_ = std::move(piece);
  if (piece_lease_ || !piece_.owner || piece_.owner.size() <= 2 * kSliceBytes) return;
  piece_lease_ = shared_.sending.TryTake(piece_.owner.size(), shared_.limits.sending_bytes);
  if (piece_lease_) return;
  const io::Buffer copy = io::Buffer::Allocate(std::min<size_t>(piece_.bytes.size(), kSliceBytes));
  piece_.bytes.copy(copy.data(), copy.size());
  piece_ = {copy, copy.view()};
}

io::Task<Status> BodyReader::StreamUncached(Status reason) {
  const Status::Code code = reason.code();
  if (code == Status::Code::kInvalidArgument) {
    // A hole in a body that cannot be fetched in parts: the next request is to fetch it anew.
    if (!object_.head.ranged && (fill_ == nullptr || !fill_->is_streaming())) co_await Retire();
    if (fill_ == nullptr && !has_given_bytes()) co_return Status::NotFound("the body was evicted");
  } else if (code != Status::Code::kCancelled) {
    // Cancelled means only that the worker which ran the pump is stopping.
    if (IsChange(reason) || code == Status::Code::kTimedOut || !has_given_bytes()) co_return reason;
  }
  ahead_.reset();
  cursor_.reset();
  fill_.reset();
  needed_origin_ = true;
  shared_.counters.unbuffered_reads.Add();
  own_stream_ = std::make_unique<OriginStream>(worker_, context_.OriginRequest(), object_);
  if (object_.head.strong) {
    own_stream_->Select(left_);
    co_return Status();
  }
  own_stream_->Select({begin_, left_.end});
  co_return co_await SkipWhatWasGiven();
}

// If the new response starts with the very bytes that were given, the client gets exactly that
// response, whether or not the object has changed in between.
io::Task<Status> BodyReader::SkipWhatWasGiven() {
  uint64_t crc = 0;
  for (uint64_t left = left_.begin - begin_; left > 0;) {
    const Result<std::string_view> piece = co_await own_stream_->Read();
    if (!piece.ok()) co_return piece.status();
    if (piece->empty()) co_return Status::NotFound("the object has shrunk");
    const std::string_view given = piece->substr(0, left);
    crc = ExtendCrc(crc, given);
    left -= given.size();
    own_unread_ = piece->substr(given.size());
  }
  co_return crc == given_crc_ ? Status() : Status::NotFound("the object changed at the origin");
}

io::Task<> BodyReader::Retire() {
  const std::shared_ptr<KeyState> state = shared_.table.Acquire(context_.key);
  co_await state->Retire(object_.record_key, object_.head.version);
}

}  // namespace varve::cache
