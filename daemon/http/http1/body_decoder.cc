#include "daemon/http/http1/body_decoder.h"

#include <algorithm>
#include <charconv>

#include "daemon/http/headers.h"

namespace varve::http {

BodyDecoder::BodyDecoder(std::optional<uint64_t> body_bytes, Syntax syntax)
    : state_(State::kSize),
      syntax_(syntax),
      chunked_(!body_bytes),
      data_bytes_(body_bytes.value_or(0)) {
  if (!chunked_) state_ = data_bytes_ > 0 ? State::kData : State::kDone;
}

std::optional<uint64_t> BodyDecoder::remaining_bytes() const {
  if (chunked_ && !done()) return std::nullopt;
  return data_bytes_;
}

Result<std::string_view> BodyDecoder::Decode(std::string_view& input) {
  while (state_ != State::kData && !done()) {
    const size_t end = input.find('\n');
    if (framing_bytes_ + std::min(end, input.size()) >= kMaxFramingBytes) {
      return Status::InvalidArgument("chunk extensions or trailers are over 16 KiB");
    }
    if (end == std::string_view::npos) return std::string_view();
    const std::string_view line = input.substr(0, end);
    const bool taken = syntax_ == Syntax::kLax
                           ? TakeLine(Trim(line))
                           : line.ends_with('\r') && TakeLine(line.substr(0, end - 1));
    if (!taken) {
      return Status::InvalidArgument("the chunked framing of the body is not valid");
    }
    framing_bytes_ += end + 1;
    input.remove_prefix(end + 1);
  }
  const std::string_view piece = input.substr(0, data_bytes_);
  input.remove_prefix(piece.size());
  data_bytes_ -= piece.size();
  framing_bytes_ = 0;
  if (data_bytes_ == 0 && !done()) state_ = chunked_ ? State::kDataEnd : State::kDone;
  return piece;
}

bool BodyDecoder::TakeLine(std::string_view line) {
  const auto is_control = [](unsigned char c) { return (c < ' ' && c != '\t') || c == 127; };
  if (std::any_of(line.begin(), line.end(), is_control)) return false;
  if (state_ == State::kDataEnd) {
    state_ = State::kSize;
    return line.empty();
  }
  if (state_ == State::kTrailer) {
    if (line.empty()) state_ = State::kDone;
    const size_t colon = line.find(':');
    return line.empty() || (colon != std::string_view::npos && IsToken(line.substr(0, colon)));
  }
  const auto parsed = std::from_chars(line.data(), line.data() + line.size(), data_bytes_, 16);
  state_ = data_bytes_ > 0 ? State::kData : State::kTrailer;
  const std::string_view extensions = line.substr(parsed.ptr - line.data());
  return parsed.ec == std::errc() && (extensions.empty() || Trim(extensions).starts_with(';'));
}

}  // namespace varve::http
