#include "daemon/origin/response_reader.h"

#include <algorithm>
#include <cstring>

namespace varve::origin {
namespace {

constexpr uint64_t kMaxReceiveBytes = 128 * kKiB;

Result<std::optional<uint64_t>> StatedLength(http::HeaderView headers) {
  std::optional<uint64_t> stated;
  const std::optional<std::string> lengths = headers.Join("Content-Length");
  if (!lengths) return stated;
  for (const std::string_view text : Split(*lengths, ',')) {
    const std::optional<uint64_t> length = ParseUnsigned(Trim(text));
    if (!length || *length > INT64_MAX || stated.value_or(*length) != *length) {
      return Status::IoError("the response's Content-Length is not valid");
    }
    stated = length;
  }
  return stated;
}

bool HasCompressingCoding(http::HeaderView headers) {
  const auto codings = {"gzip", "x-gzip", "deflate", "compress", "br", "zstd"};
  return std::any_of(codings.begin(), codings.end(), [headers](std::string_view coding) {
    return headers.HasToken("Transfer-Encoding", coding);
  });
}

}  // namespace

std::span<char> ResponseReader::Room() {
  const std::string_view kept = unread();
  size_t wanted = kept.size() * 2;  // A long line of the head needs a larger buffer.
  if (has_head_) {
    wanted = std::min(decoder_.remaining_bytes().value_or(kMaxReceiveBytes), kMaxReceiveBytes);
  }
  io::Buffer bytes = wanted > bytes_.size() ? io::Buffer::Allocate(wanted) : bytes_;
  std::memmove(bytes.data(), kept.data(), kept.size());
  bytes_ = std::move(bytes);
  end_ -= std::exchange(begin_, 0);
  return bytes_.span().subspan(end_);
}

Status ResponseReader::ReadHead(const InterimHook& on_interim) {
  while (!has_head_) {
    const size_t end = unread().find('\n');
    if (head_bytes_ + std::min(end, unread().size()) >= kMaxHeadBytes) {
      return Status::IoError("the response's head is over 128 KiB");
    }
    if (end == std::string_view::npos) break;
    const std::string_view line = unread().substr(0, end + 1);
    begin_ += line.size();
    head_bytes_ += line.size();
    Status taken = in_fields_ ? TakeFieldLine(line, on_interim) : TakeStatusLine(Trim(line));
    if (!taken.ok()) return taken;
  }
  if (has_head_ || !closed_) return {};
  return Status::Unavailable(has_status() ? "the response's head was cut short"
                                          : "the connection was closed without an answer");
}

Status ResponseReader::TakeStatusLine(std::string_view line) {
  const std::string_view version = line.substr(0, line.find(' '));
  const std::string_view rest = Trim(line.substr(version.size()));
  const uint64_t status = ParseUnsigned(rest.substr(0, rest.find(' '))).value_or(0);
  if ((version != "HTTP/1.1" && version != "HTTP/1.0") || status < 100 || status > 999) {
    return Status::IoError("the status line is not valid");
  }
  response_.status = static_cast<int>(status);
  if (status == 101) return Status::IoError("the response switches protocols unasked");
  response_.headers = {};
  keep_alive_ = version == "HTTP/1.1";
  in_fields_ = true;
  return {};
}

Status ResponseReader::TakeFieldLine(std::string_view line, const InterimHook& on_interim) {
  if (line.starts_with(' ') || line.starts_with('\t')) {
    field_.append(" ").append(Trim(line));
    return {};
  }
  EndField();
  field_ = Trim(line);
  if (!field_.empty()) return {};
  in_fields_ = false;
  if (response_.status < 200) {
    if (response_.status != 100 && on_interim) on_interim(response_.status, response_.headers);
    return {};
  }
  Status framing = ReadFraming();
  has_head_ = framing.ok();
  return framing;
}

void ResponseReader::EndField() {
  std::string_view block = field_;
  const std::optional<http::Header> field = http::NextHeader(block);
  // A name is trimmed rather than dropped, for it may be the one that states the length.
  if (field && http::IsToken(Trim(field->name))) {
    response_.headers.Add(Trim(field->name), field->value);
  }
}

Status ResponseReader::ReadFraming() {
  const http::HeaderView headers = response_.headers;
  const bool coded =
      !EqualsIgnoringCase(headers.Join("Transfer-Encoding").value_or("identity"), "identity");
  if (coded && HasCompressingCoding(headers)) {
    return Status::IoError("the response has a transfer coding that was not asked for");
  }
  const bool chunked = coded && headers.HasToken("Transfer-Encoding", "chunked");
  if (!coded) {
    const Result<std::optional<uint64_t>> length = StatedLength(headers);
    if (!length.ok()) return length.status();
    response_.content_length = *length;
  }
  if (answers_head_ || response_.status == 204 || response_.status == 304) {
    decoder_ = http::BodyDecoder(0);
  } else if (!chunked) {
    ends_by_close_ = !response_.content_length;
    decoder_ = http::BodyDecoder(response_.content_length.value_or(UINT64_MAX));
  }
  keep_alive_ = (keep_alive_ || headers.HasToken("Connection", "keep-alive")) &&
                !headers.HasToken("Connection", "close") && !ends_by_close_ &&
                !(coded && headers.Has("Content-Length"));
  return {};
}

Result<std::string_view> ResponseReader::NextPiece() {
  std::string_view rest = unread();
  Result<std::string_view> piece = decoder_.Decode(rest);
  begin_ = end_ - rest.size();
  if (!piece.ok()) return Status::IoError(std::string(piece.status().message()));
  if (piece->empty() && closed_ && !done()) return Status::Unavailable("the body was cut short");
  return piece;
}

bool ResponseReader::has_all() const {
  return closed_ || (has_head_ && decoder_.remaining_bytes().value_or(UINT64_MAX) <= end_ - begin_);
}

bool ResponseReader::leaves_connection_clean() const {
  return has_head_ && keep_alive_ && !closed_ && decoder_.remaining_bytes() == end_ - begin_;
}

}  // namespace varve::origin
