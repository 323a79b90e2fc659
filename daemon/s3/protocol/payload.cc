#include "daemon/s3/protocol/payload.h"

#include <utility>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

// This is larger than any object, and leaves room to add framing without an overflow.
constexpr uint64_t kMaxDecodedBytes = uint64_t{1} << 60;

bool IsHexDigest(std::string_view text) {
  return text.size() == sizeof(HexDigest) &&
         text.find_first_not_of("0123456789abcdefABCDEF") == std::string_view::npos;
}

Error WrongLength() {
  return {400, "IncompleteBody", "The body does not have the length that the request states."};
}

}  // namespace

Status Upload::Fail(Error error) {
  fault_ = std::move(error);
  return Status::InvalidArgument(fault_->message);
}

Status Upload::FailToRead(const Status& cause) {
  const bool stalled = cause.code() == Status::Code::kTimedOut;
  fault_ = Error{400, stalled ? "RequestTimeout" : "IncompleteBody", std::string(cause.message())};
  return cause;
}

Refusal Payload::Open(const Message& message, std::string_view hash,
                      std::optional<SignatureChain> chain, bool checksum_is_of_body) {
  bytes_ = message.request().body_bytes;
  const bool has_trailer = hash == kUnsignedChunksWithTrailer || hash == kSignedChunksWithTrailer;
  if (has_trailer || hash == kSignedChunks) {
    if (hash == kUnsignedChunksWithTrailer) chain.reset();
    if (Refusal refusal = OpenChunks(message, has_trailer, std::move(chain))) return refusal;
  } else if (IsHexDigest(hash)) {
    hash_.emplace();
    expected_hash_ = ToLower(hash);
  } else if (hash.starts_with("STREAMING-AWS4-ECDSA-")) {
    return Error{501, "NotImplemented", "Signature Version 4A is not supported; use s3v4."};
  } else if (hash != kUnsignedPayload) {
    return InvalidArgument("x-amz-content-sha256 must be a SHA-256 or a known payload form.");
  }
  if (!has_trailer && message.Find(Known::kTrailer) != nullptr) {
    return InvalidRequest("x-amz-trailer needs a payload form that ends in -TRAILER.");
  }
  return checksum_is_of_body ? OpenChecksum(message) : Refusal();
}

Refusal Payload::OpenChunks(const Message& message, bool has_trailer,
                            std::optional<SignatureChain> chain) {
  // botocore leaves the length out for a stream that it cannot measure.
  const Field* length = message.Find(Known::kDecodedLength);
  bytes_ = length != nullptr ? ParseUnsigned(length->value) : std::nullopt;
  if (length != nullptr && (!bytes_ || *bytes_ > kMaxDecodedBytes)) {
    return InvalidArgument("x-amz-decoded-content-length is not a length.");
  }
  if (has_trailer) {
    trailer_name_ = ToLower(message.Get(Known::kTrailer));
    checksum_ = Checksum::ForHeader(trailer_name_);
    if (checksum_ == nullptr) return InvalidRequest("x-amz-trailer must name one known checksum.");
  }
  decoder_.emplace(std::move(chain), trailer_name_);
  return {};
}

Refusal Payload::OpenChecksum(const Message& message) {
  for (const Field& field : message.fields()) {
    std::unique_ptr<Checksum> checksum = Checksum::ForHeader(field.name);
    if (checksum == nullptr) continue;
    if (checksum_ != nullptr) return InvalidRequest("Expecting a single x-amz-checksum- header.");
    checksum_ = std::move(checksum);
    expected_checksum_ = field.value;
  }
  return {};
}

io::Task<Result<std::string_view>> Payload::Read() {
  if (fault()) co_return Status::InvalidArgument(fault()->message);
  while (!ended_) {
    if (unread_.empty()) {
      const Result<std::string_view> piece = co_await raw_.Read();
      if (!piece.ok()) co_return FailToRead(piece.status());
      unread_ = *piece;
    }
    ended_ = unread_.empty();
    std::string_view data;
    if (Refusal refusal = ended_ ? Finish() : Take(data)) co_return Fail(std::move(*refusal));
    if (ended_) co_return std::string_view{held_};
    if (data.empty()) continue;
    // Without a length it is the end of the stream that completes the request.
    if (bytes_ != seen_bytes_) co_return data;
    held_ = data;
  }
  co_return std::string_view();
}

Refusal Payload::Take(std::string_view& data) {
  if (!decoder_) {
    data = std::exchange(unread_, {});
  } else if (Refusal refusal = decoder_->Feed(unread_, data)) {
    return refusal;
  }
  seen_bytes_ += data.size();
  if (bytes_ && seen_bytes_ > *bytes_) return WrongLength();
  if (hash_) hash_->Update(data);
  if (checksum_ != nullptr && !data.empty()) checksum_->Update(data);
  return {};
}

Refusal Payload::Finish() {
  if (decoder_) {
    if (Refusal refusal = decoder_->Finish()) return refusal;
    if (!trailer_name_.empty()) expected_checksum_ = decoder_->trailer_value();
  }
  if (bytes_ && seen_bytes_ != *bytes_) return WrongLength();
  if (hash_ && View(ToHex(hash_->Finish())) != expected_hash_) {
    return Error{400, "XAmzContentSHA256Mismatch", "The body does not match x-amz-content-sha256."};
  }
  if (checksum_ != nullptr && checksum_->Finish() != expected_checksum_) {
    return Error{400, "BadDigest", "The body does not match its x-amz-checksum- value."};
  }
  return {};
}

}  // namespace varve::s3
