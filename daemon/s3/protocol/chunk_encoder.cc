#include "daemon/s3/protocol/chunk_encoder.h"

#include <array>
#include <charconv>
#include <utility>

#include "engine/base/units.h"

namespace varve::s3 {
namespace {

constexpr size_t kEncodedChunkBytes = 64 * kKiB;
constexpr std::string_view kChunkSignatureIs = ";chunk-signature=";
constexpr std::string_view kTrailerSignatureIs = "x-amz-trailer-signature:";
constexpr std::string_view kCrlf = "\r\n";

std::string ChunkSizeText(uint64_t bytes) {
  std::array<char, 16> digits;
  return {digits.data(), std::to_chars(digits.begin(), digits.end(), bytes, 16).ptr};
}

}  // namespace

ChunkEncoder::ChunkEncoder(http::BodySource& plain, std::optional<SignatureChain> chain,
                           std::string_view trailer_name)
    : plain_(plain),
      chain_(std::move(chain)),
      trailer_name_(trailer_name),
      checksum_(Checksum::ForHeader(trailer_name)) {
  VARVE_CHECK(trailer_name.empty() || checksum_ != nullptr);
}

uint64_t ChunkEncoder::EncodedBytes(uint64_t plain_bytes) const {
  const auto framed = [&](uint64_t bytes) {
    const size_t signature = chain_ ? kChunkSignatureIs.size() + sizeof(HexDigest) : 0;
    return ChunkSizeText(bytes).size() + signature + bytes + 2 * kCrlf.size();
  };
  const uint64_t rest = plain_bytes % kEncodedChunkBytes;
  uint64_t total = plain_bytes / kEncodedChunkBytes * framed(kEncodedChunkBytes) +
                   (rest > 0 ? framed(rest) : 0) + framed(0);
  if (checksum_ != nullptr) {
    const size_t value = Checksum::ForHeader(trailer_name_)->Finish().size();
    total += trailer_name_.size() + 1 + value + kCrlf.size();
    if (chain_) total += kTrailerSignatureIs.size() + sizeof(HexDigest) + kCrlf.size();
  }
  return total;
}

io::Task<Result<std::string_view>> ChunkEncoder::Read() {
  framed_.clear();
  if (ended_) co_return std::string_view();
  while (chunk_.size() < kEncodedChunkBytes && !ended_) {
    if (unread_.empty()) {
      const Result<std::string_view> piece = co_await plain_.Read();
      if (!piece.ok()) co_return piece.status();
      unread_ = *piece;
      ended_ = unread_.empty();
    }
    const std::string_view taken = unread_.substr(0, kEncodedChunkBytes - chunk_.size());
    chunk_ += taken;
    unread_.remove_prefix(taken.size());
  }
  if (!chunk_.empty()) AppendChunk();
  if (ended_) AppendEnd();
  co_return std::string_view{framed_};
}

void ChunkEncoder::AppendChunk() {
  if (checksum_ != nullptr) checksum_->Update(chunk_);
  framed_ += ChunkSizeText(chunk_.size());
  if (chain_) {
    framed_.append(kChunkSignatureIs).append(chain_->NextChunk(Sha256().Update(chunk_).Finish()));
  }
  framed_ += kCrlf;
  if (!chunk_.empty()) framed_.append(chunk_).append(kCrlf);
  chunk_.clear();
}

void ChunkEncoder::AppendEnd() {
  AppendChunk();
  if (checksum_ != nullptr) {
    const std::string trailer = trailer_name_ + ":" + checksum_->Finish();
    framed_.append(trailer).append(kCrlf);
    if (chain_) {
      const Digest hash = Sha256().Update(trailer).Update("\n").Finish();
      framed_.append(kTrailerSignatureIs).append(chain_->NextTrailer(hash)).append(kCrlf);
    }
  }
  framed_ += kCrlf;
}

}  // namespace varve::s3
