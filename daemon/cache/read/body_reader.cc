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
      source_(incoming.own_stream ? BodySource::kFirstResponse : BodySource::kShared),
      stall_timer_([this] { cursor_->Stall(); }),
      own_stream_(std::move(incoming.own_stream)) {
  const ObjectMeta& meta = object.meta;
  // A web origin may turn out to give each response another ETag. A hit does not pay for that.
  const bool tags_may_differ =
      !context.traits.s3 && meta.kind == ObjectMeta::Kind::kChunked && !meta.ranged;
  if (own_stream_ == nullptr && (!meta.strong || tags_may_differ)) given_crc_ = 0;
  if (own_stream_ != nullptr) own_stream_->Select(bytes);
  if (meta.kind == ObjectMeta::Kind::kChunked) pin_ = services.store.readers().Add(context.key);
  if (incoming.fill != nullptr) Attach(std::move(incoming.fill));
}

BodyReader::~BodyReader() {
  if (cursor_ && !left_.empty()) cursor_->Abandon();
}

void BodyReader::Attach(std::shared_ptr<Fill> fill) {
  if (fill_ != nullptr) return;
  fill_ = fill != nullptr ? std::move(fill) : services_.fetcher.FillOf(key(), object_);
  needed_origin_ = true;
  if (!has_given_bytes() && !context_.traits.s3 && object_.meta.ranged) given_crc_ = 0;
  const Span chunks = ChunksOf(left_, object_.part_bytes());
  cursor_.emplace(fill_, chunks);
  if (object_.meta.ranged) ahead_.emplace(services_, context_, fill_, chunks);
}

io::Task<BodyFailure> BodyReader::AwaitChunk(uint64_t missing_chunk) {
  VARVE_CHECK(object_.meta.ranged);
  Attach(nullptr);
  if (missing_chunk == chunk()) co_return BodyFailure();
  Fill::Cursor place(fill_, {missing_chunk, missing_chunk + 1});
  co_await ahead_->Demand(missing_chunk);
  const Span bytes = {missing_chunk * object_.part_bytes(), kUnknownLength};
  const Piece first = co_await place.Read(bytes, begun_);
  co_return first.failure.kind == Failure::kAbsent ? fill_->lasting_failure() : first.failure;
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
  for (;;) {
    io::Task<Piece> read = source_ == BodySource::kShared ? ReadShared() : ReadOwn();
    piece = co_await read;
    if (!piece.failure) break;
    piece.failure = co_await Recover(piece.failure);
    if (piece.failure) co_return piece;
  }
  failures_ = 0;
  give_up_at_.reset();

  left_.begin += piece.bytes.size();
  if (piece.bytes.empty()) left_.end = left_.begin;
  if (given_crc_ && !left_.empty()) given_crc_ = ExtendCrc(*given_crc_, piece.bytes);
  if (left_.empty()) pin_.reset();
  if (watcher_) Watch(piece.bytes);
  piece_given_at_ = io::Loop::Current().now();
  if (cursor_ && !left_.empty()) stall_timer_.SetAfter(kStalledSend);
  co_return piece;
}

void BodyReader::Watch(std::string_view bytes) {
  last_bytes_ += bytes.substr(bytes.size() - std::min(bytes.size(), watched_bytes_));
  last_bytes_.erase(0, last_bytes_.size() - std::min(last_bytes_.size(), watched_bytes_));
  if (left_.empty()) std::exchange(watcher_, nullptr)(last_bytes_);
}

io::Task<Piece> BodyReader::ReadShared() {
  if (object_.bytes_at_hand().Has(left_.begin)) {
    co_return Piece{object_.body.substr(left_.begin - object_.body_offset, left_.size())};
  }
  for (int look = 0; look < kMaxLooks; ++look) {
    Piece piece{.failure = {Failure::kAbsent}};
    if (fill_ != nullptr) {
      if (entered_chunk_ != chunk()) co_await EnterChunk();
      piece = co_await cursor_->Read(left_, begun_);
    }
    if (piece.failure.kind == Failure::kAbsent) piece = co_await ReadStored();
    if (piece.failure.kind != Failure::kAbsent) {
      Hold(std::move(piece));
      co_return Piece{.bytes = piece_.bytes, .failure = piece_.failure};
    }
    if (!object_.meta.ranged) break;
    Attach(nullptr);
    if (BodyFailure failure = fill_->lasting_failure())
      co_return Piece{.failure = std::move(failure)};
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
  const uint64_t offset = left_.begin % object_.part_bytes();
  uint64_t size = std::min(left_.size(), object_.part_bytes() - offset);
  if (size > kSliceBytes) {
    piece_lease_ = services_.sending.TryTake(size, services_.store.limits().sending_bytes);
    if (!piece_lease_) size = kSliceBytes;
  }
  const bool takes_whole_chunk =
      object_.block_bytes != 0 &&
      services_.store.SeemsStored(object_.InParts(0), left_.begin / meta.chunk_bytes);
  // One response is one hit on a record, however many reads it takes.
  const uint64_t record_bytes = takes_whole_chunk ? meta.chunk_bytes : object_.part_bytes();
  const bool first_read = meta.kind != ObjectMeta::Kind::kWhole &&
                          (left_.begin % record_bytes == 0 || !has_given_bytes());
  const GetOptions options{{offset, size}, first_read && counts_hits_};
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

// If a new response starts with the very bytes that were given, the client gets exactly that
// response, whether or not the object has changed in between.
io::Task<Piece> BodyReader::ReadOwn() {
  const bool checks = unchecked_bytes_ > 0;
  uint64_t crc = 0;
  Piece piece;
  while (unchecked_bytes_ > 0) {
    piece = co_await own_stream_->Read();
    if (piece.failure) co_return piece;
    if (piece.bytes.empty())
      co_return Piece{.failure = BodyFailure::Of(Failure::kChanged, "the object has shrunk")};
    const std::string_view given = piece.bytes.substr(0, unchecked_bytes_);
    crc = ExtendCrc(crc, given);
    unchecked_bytes_ -= given.size();
    piece.bytes.remove_prefix(given.size());
  }
  if (checks && crc != given_crc_) {
    // Other bytes are proof of a change, so this is not tried again as a new ETag would be.
    co_return Piece{.failure =
                        BodyFailure::Of(Failure::kBroken, "the object changed at the origin")};
  }
  if (piece.bytes.empty()) piece = co_await own_stream_->Read();
  co_return piece;
}

io::Task<BodyFailure> BodyReader::Recover(BodyFailure failure) {
  const ObjectMeta& meta = object_.meta;
  const Limits& limits = services_.store.limits();
  if (failure.kind == Failure::kAbsent) {
    // If the body has a hole and cannot be fetched in parts, the next request is to fetch it anew.
    if (!meta.ranged && (fill_ == nullptr || !fill_->is_streaming())) co_await EraseVersion();
    if (fill_ == nullptr && !begun_)
      co_return BodyFailure::Of(Failure::kChanged, "the body was evicted");
  }
  if ((failure.is_change() || failure.kind == Failure::kBroken) && source_ != BodySource::kShared)
    co_await EraseVersion();

  const io::Instant now = io::Loop::Current().now();
  if (!give_up_at_) give_up_at_ = now + limits.origin_timeout;
  const bool is_own_refused =
      source_ == BodySource::kOwnPlainGet && failure.kind == Failure::kRefused;
  const std::optional<BodySource> next =
      PlanRecovery({.source = source_,
                    .failure = failure.kind,
                    .cancelled = failure.cause.code() == Status::Code::kCancelled,
                    .begun = begun_,
                    .can_range = meta.strong && meta.length_known(),
                    .s3 = context_.traits.s3,
                    .failures = ++failures_,
                    .out_of_time = now >= *give_up_at_,
                    .crowded = is_own_refused &&
                               services_.fetcher.RecordOf(key()).HadOpenRunsSince(own_asked_ms_),
                    .near_start = left_.begin <= 2 * limits.read_ahead_bytes});
  // The origin's first response is the one that is known to work.
  if (begun_ && next != source_ && fill_ != nullptr && failure.kind != Failure::kAbsent &&
      fill_->FallBackToStream(chunk(), /*only_if_near=*/false)) {
    co_return BodyFailure();
  }
  if (!next) co_return failure;

  if ((failure.kind == Failure::kUnavailable || is_own_refused) && begun_) {
    if (ahead_) ahead_->Collapse();
    const Duration left = std::max<Duration>(*give_up_at_ - now, Duration::zero());
    const bool is_there =
        co_await Pause(std::min(RetryPause(failures_, failure.retry_after), left));
    if (!is_there) co_return failure;
  }
  if (*next == BodySource::kOwnPlainGet || *next != source_) StreamUncached(*next);
  co_return BodyFailure();
}

io::Task<bool> BodyReader::Pause(Duration time) {
  constexpr Duration kStep = std::chrono::milliseconds(250);
  for (; time > Duration::zero(); time -= kStep) {
    co_await io::Sleep(std::min(time, kStep));
    if (context_.exchange().ClientGone()) co_return false;
  }
  co_return true;
}

void BodyReader::StreamUncached(BodySource source) {
  const bool is_plain = source == BodySource::kOwnPlainGet;
  const std::string other_tag = is_plain && source == source_ ? own_stream_->other_tag() : "";
  if (source_ == BodySource::kShared) services_.counters.unbuffered_reads.Add();
  if (std::exchange(source_, source) != source) failures_ = 0;
  stall_timer_.Cancel();
  ahead_.reset();
  cursor_.reset();
  fill_.reset();
  needed_origin_ = true;
  own_asked_ms_ = services_.store.NowMs();
  own_stream_ = std::make_shared<OriginStream>(
      context_.upstream().origin, context_.OriginRequest(), object_, services_.counters,
      is_plain ? OriginStream::Form::kPlainGet : OriginStream::Form::kRange);
  const bool compares = is_plain && given_crc_;
  VARVE_CHECK(compares || object_.meta.strong);
  unchecked_bytes_ = compares ? left_.begin - begin_ : 0;
  own_stream_->Select({left_.begin - unchecked_bytes_, left_.end});
  // Two new ETags in a row show that they do not name versions. One alone may be a change.
  // A client that names a version may join these bytes to others, which cannot be compared.
  const bool names_version =
      context_.headers().Has("If-Match") || context_.headers().Has("If-Range");
  if (unchecked_bytes_ > 0 && !names_version) own_stream_->AcceptAnyTagBut(other_tag);
}

io::Task<> BodyReader::EraseVersion() {
  const ObjectKey object_key = key();
  co_await services_.store.EraseVersion(object_key, object_);
}

}  // namespace varve::cache
