#include "daemon/cache/read/body_reader.h"

#include <isa-l/crc64.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace varve::cache {
namespace {

using Failure = BodyFailure::Kind;

// A client that takes this long over one piece is slower than one origin connection.
constexpr Duration kSlowSend = std::chrono::milliseconds(20);
// A client that takes this long over one piece is not worth holding chunks in memory for.
constexpr Duration kStalledSend = std::chrono::seconds(1);
// A chunk may be evicted or come into the fill between one look and the next.
constexpr int kMaxLooks = 3;

uint64_t ExtendCrc(uint64_t crc, std::string_view bytes) {
  return crc64_ecma_refl(crc, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

}  // namespace

BodyReader::BodyReader(const ReadServices& services, const RequestContext& context,
                       const Object& object, Span bytes, IncomingBody incoming)
    : services_(services),
      context_(context),
      object_(object),
      begin_(bytes.begin),
      left_(bytes),
      stall_timer_([this] { cursor_->Stall(); }),
      own_stream_(std::move(incoming.own_stream)) {
  if (own_stream_ != nullptr) own_stream_->Select(bytes);
  if (incoming.fill != nullptr) Attach(std::move(incoming.fill));
}

BodyReader::~BodyReader() {
  if (cursor_ && !left_.empty()) cursor_->Abandon();
}

void BodyReader::Attach(std::shared_ptr<Fill> fill) {
  if (fill_ != nullptr) return;
  fill_ = fill != nullptr ? std::move(fill) : services_.fetcher.FillOf(key(), object_);
  needed_origin_ = true;
  const Span chunks = ChunksOf(left_, object_.meta.chunk_bytes);
  cursor_.emplace(fill_, chunks);
  if (object_.meta.ranged) ahead_.emplace(services_, context_, fill_, chunks);
}

io::Task<BodyFailure> BodyReader::AwaitChunk(uint64_t missing_chunk) {
  VARVE_CHECK(object_.meta.ranged);
  Attach(nullptr);
  if (missing_chunk == chunk()) co_return BodyFailure();
  const Fill::Cursor place(fill_, {missing_chunk, missing_chunk + 1});
  co_await ahead_->Demand(missing_chunk);
  const Span bytes = {missing_chunk * object_.meta.chunk_bytes, kUnknownLength};
  const Piece first = co_await fill_->Read(bytes);
  co_return first.failure.kind == Failure::kAbsent ? BodyFailure() : first.failure;
}

io::Task<Piece> BodyReader::Next() {
  stall_timer_.Cancel();
  if (ahead_ && has_given_bytes() && io::Loop::Current().now() - piece_given_at_ > kSlowSend) {
    ahead_->Narrow();
  }
  piece_ = {};
  piece_lease_ = {};
  if (left_.empty()) co_return Piece();

  Piece piece;
  if (own_stream_ == nullptr) piece = co_await ReadShared();
  if (piece.failure) piece.failure = co_await StreamUncached(piece.failure);
  if (piece.failure) co_return piece;
  if (own_stream_ != nullptr) {
    piece.bytes = std::exchange(own_unread_, {});
    if (piece.bytes.empty()) piece = co_await own_stream_->Read();
    if (piece.failure.is_change()) co_await EraseVersion();
    if (piece.failure) co_return piece;
  }

  left_.begin += piece.bytes.size();
  if (piece.bytes.empty()) left_.end = left_.begin;
  if (!object_.meta.strong && !left_.empty() && own_stream_ == nullptr) {
    given_crc_ = ExtendCrc(given_crc_, piece.bytes);
  }
  piece_given_at_ = io::Loop::Current().now();
  if (cursor_ && !left_.empty()) stall_timer_.SetAfter(kStalledSend);
  co_return piece;
}

io::Task<Piece> BodyReader::ReadShared() {
  if (object_.bytes_at_hand().Has(left_.begin)) {
    co_return Piece{object_.body.substr(left_.begin - object_.body_offset, left_.size())};
  }
  for (int look = 0; look < kMaxLooks; ++look) {
    Piece piece{.failure = {Failure::kAbsent}};
    if (fill_ != nullptr) {
      if (entered_chunk_ != chunk()) co_await EnterChunk();
      piece = co_await fill_->Read(left_);
    }
    if (piece.failure.kind == Failure::kAbsent) piece = co_await ReadStored();
    if (piece.failure.kind != Failure::kAbsent) {
      Hold(std::move(piece));
      co_return Piece{.bytes = piece_.bytes, .failure = piece_.failure};
    }
    if (!object_.meta.ranged) break;
    Attach(nullptr);
    co_await ahead_->Demand(chunk());
  }
  co_return Piece{.failure = {Failure::kAbsent}};
}

io::Task<> BodyReader::EnterChunk() {
  entered_chunk_ = chunk();
  cursor_->MoveTo(chunk());
  if (!ahead_) co_return;
  if (!fill_->IsComplete(chunk())) ahead_->Widen();
  co_await ahead_->Advance(chunk());
}

io::Task<Piece> BodyReader::ReadStored() {
  const ObjectMeta& meta = object_.meta;
  const uint64_t offset = left_.begin % meta.chunk_bytes;
  uint64_t size = std::min(left_.size(), meta.chunk_bytes - offset);
  if (size > kSliceBytes) {
    piece_lease_ = services_.sending.TryTake(size, services_.store.limits().sending_bytes);
    if (!piece_lease_) size = kSliceBytes;
  }
  // One response is one hit on a record, however many reads it takes.
  const bool first_read =
      meta.kind != ObjectMeta::Kind::kWhole && (offset == 0 || !has_given_bytes());
  const GetOptions options{{offset, size}, first_read};
  std::optional<Value> value = co_await services_.store.ReadChunk(object_, chunk(), options);
  if (!value || value->body.empty()) co_return Piece{.failure = {Failure::kAbsent}};
  co_return Piece{value->body, std::move(value->owner)};
}

// A piece keeps all of its buffer alive until the client has taken it. When slow clients hold too
// much memory in that way, each gets a copy of a slice instead.
void BodyReader::Hold(Piece piece) {
  piece_ = std::move(piece);
  if (piece_lease_ || !piece_.owner || piece_.owner.size() <= 2 * kSliceBytes) return;
  piece_lease_ =
      services_.sending.TryTake(piece_.owner.size(), services_.store.limits().sending_bytes);
  if (piece_lease_) return;
  const io::Buffer copy = io::Buffer::Allocate(std::min<size_t>(piece_.bytes.size(), kSliceBytes));
  piece_.bytes.copy(copy.data(), copy.size());
  piece_ = {copy.view(), copy};
}

io::Task<BodyFailure> BodyReader::StreamUncached(BodyFailure reason) {
  const Status::Code code = reason.cause.code();
  if (reason.kind == Failure::kAbsent) {
    // If the body has a hole and cannot be fetched in parts, the next request is to fetch it anew.
    if (!object_.meta.ranged && (fill_ == nullptr || !fill_->is_streaming()))
      co_await EraseVersion();
    if (fill_ == nullptr && !has_given_bytes())
      co_return BodyFailure::Changed("the body was evicted");
  } else if (code != Status::Code::kCancelled) {
    // A download is cancelled only because its worker is stopping, and this one may not be.
    if (reason.is_change() || code == Status::Code::kTimedOut || !has_given_bytes())
      co_return reason;
  }
  ahead_.reset();
  cursor_.reset();
  fill_.reset();
  needed_origin_ = true;
  services_.counters.unbuffered_reads.Add();
  own_stream_ = std::make_shared<OriginStream>(context_.upstream().origin, context_.OriginRequest(),
                                               object_, services_.counters);
  if (object_.meta.strong) {
    own_stream_->Select(left_);
    co_return BodyFailure();
  }
  own_stream_->Select({begin_, left_.end});
  co_return co_await SkipWhatWasGiven();
}

// If the new response starts with the very bytes that were given, the client gets exactly that
// response, whether or not the object has changed in between.
io::Task<BodyFailure> BodyReader::SkipWhatWasGiven() {
  uint64_t crc = 0;
  for (uint64_t left = left_.begin - begin_; left > 0;) {
    const Piece piece = co_await own_stream_->Read();
    if (piece.failure) co_return piece.failure;
    if (piece.bytes.empty()) co_return BodyFailure::Changed("the object has shrunk");
    const std::string_view given = piece.bytes.substr(0, left);
    crc = ExtendCrc(crc, given);
    left -= given.size();
    own_unread_ = piece.bytes.substr(given.size());
  }
  co_return crc == given_crc_ ? BodyFailure()
                              : BodyFailure::Changed("the object changed at the origin");
}

io::Task<> BodyReader::EraseVersion() {
  const ObjectKey object_key = key();
  co_await services_.store.EraseVersion(object_key, object_);
}

}  // namespace varve::cache
