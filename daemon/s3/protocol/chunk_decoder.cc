#include "daemon/s3/protocol/chunk_decoder.h"

#include <charconv>
#include <utility>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxChunkLineBytes = 512;
constexpr int kMaxTrailerLines = 8;

Error BadFraming() { return {400, "IncompleteBody", "The aws-chunked framing is not valid."}; }

Error BadTrailer() {
  return {400, "MalformedTrailerError", "The trailer is not the one that x-amz-trailer names."};
}

Error BadChunkSignature() {
  return {403, "SignatureDoesNotMatch", "The signature of a chunk or trailer does not match."};
}

}  // namespace

ChunkDecoder::ChunkDecoder(std::optional<SignatureChain> chain, std::string_view trailer_name)
    : chain_(std::move(chain)), trailer_name_(ToLower(trailer_name)) {}

Refusal ChunkDecoder::Feed(std::string_view& input, std::string_view& data) {
  data = {};
  if (state_ == State::kData) {
    data = input.substr(0, chunk_left_bytes_);
    input.remove_prefix(data.size());
    if (chain_) chunk_hash_.Update(data);
    chunk_left_bytes_ -= data.size();
    if (chunk_left_bytes_ == 0) state_ = State::kDataEnd;
    return {};
  }
  const std::string_view part = input.substr(0, input.find('\n'));
  if (line_.size() + part.size() > kMaxChunkLineBytes) return BadFraming();
  line_ += part;
  input.remove_prefix(part.size());
  if (input.empty()) return {};
  input.remove_prefix(1);
  Refusal refusal = TakeLine(line_);
  line_.clear();
  return refusal;
}

Refusal ChunkDecoder::TakeLine(std::string_view line) {
  // Clients differ in the line ends and blank lines around a trailer, but in nothing before it.
  if (state_ == State::kTrailer) return TakeTrailer(Trim(line));
  if (!line.ends_with('\r')) return BadFraming();
  line.remove_suffix(1);
  if (state_ == State::kSize) return BeginChunk(line);
  state_ = State::kSize;
  return line.empty() ? EndChunk() : BadFraming();
}

Refusal ChunkDecoder::BeginChunk(std::string_view line) {
  constexpr std::string_view kExtension = ";chunk-signature=";
  const auto [end, error] =
      std::from_chars(line.data(), line.data() + line.size(), chunk_left_bytes_, 16);
  const std::string_view rest = line.substr(end - line.data());
  if (error != std::errc() || (!rest.empty() && !rest.starts_with(kExtension))) return BadFraming();
  chunk_signature_ = rest.empty() ? rest : rest.substr(kExtension.size());
  state_ = chunk_left_bytes_ > 0 ? State::kData : State::kTrailer;
  return chunk_left_bytes_ > 0 ? Refusal() : EndChunk();
}

Refusal ChunkDecoder::EndChunk() {
  if (!chain_) return {};
  const Digest hash = std::exchange(chunk_hash_, {}).Finish();
  if (!EqualSecrets(chain_->NextChunk(hash), chunk_signature_)) return BadChunkSignature();
  return {};
}

Refusal ChunkDecoder::TakeTrailer(std::string_view line) {
  if (++trailer_lines_ > kMaxTrailerLines) return BadTrailer();
  if (line.empty()) return {};
  const size_t colon = line.find(':');
  if (colon == std::string_view::npos || trailer_name_.empty()) return BadTrailer();
  const std::string name = ToLower(line.substr(0, colon));
  std::string& value = name == trailer_name_ ? trailer_value_ : trailer_signature_;
  if (!value.empty() || (name != trailer_name_ && name != "x-amz-trailer-signature")) {
    return BadTrailer();
  }
  value = Trim(line.substr(colon + 1));
  return {};
}

Refusal ChunkDecoder::Finish() {
  if (state_ != State::kTrailer) return BadFraming();
  if (Refusal refusal = TakeTrailer(Trim(line_))) return refusal;
  if (trailer_name_.empty()) return {};
  if (trailer_value_.empty()) return BadTrailer();
  if (!chain_) return {};
  const Digest hash = Sha256().Update(trailer_name_ + ":" + trailer_value_ + "\n").Finish();
  if (!EqualSecrets(chain_->NextTrailer(hash), trailer_signature_)) return BadChunkSignature();
  return {};
}

}  // namespace varve::s3
