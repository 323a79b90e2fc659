#include "tools/replay/target/http_client.h"

#include <array>
#include <cstring>

namespace varve::replay {
namespace {

constexpr size_t kFirstBufferBytes = 20 * kKiB;
constexpr size_t kMostBufferBytes = 128 * kKiB;
constexpr size_t kUsualHeadBytes = kKiB;

// MSG_TRUNC wants an address but never writes to it, so these pages are never touched.
std::array<char, 4 * kMiB> skipped_bytes;

}  // namespace

io::Task<Result<Response>> HttpClient::Send(const Message& message) {
  if (connection_ && reusable_ && decoder_.done() && unread_.empty()) {
    Result<Response> response = co_await Attempt(message);
    if (response.status().code() != Status::Code::kUnavailable || !unread_.empty()) {
      co_return response;
    }
  }
  connection_.reset();
  Result<Remote::Connection> connection = co_await remote_.Connect();
  if (!connection.ok()) co_return connection.status();
  connection_.emplace(std::move(*connection));
  co_return co_await Attempt(message);
}

io::Task<Result<Response>> HttpClient::Attempt(const Message& message) {
  reusable_ = false;
  unread_ = {};
  if (buffer_.empty()) buffer_.resize(kFirstBufferBytes);
  int result = 0;
  if (message.upload != nullptr || connection_->tls != nullptr) {
    result = co_await Upload(message);
  } else {
    for (std::string_view rest = message.head; !rest.empty(); rest.remove_prefix(result)) {
      const io::Operation send = io::Send(connection_->socket->fd(), rest);
      result = co_await connection_->socket->Out(send);
      if (result < 0) break;
    }
  }
  if (result < 0) co_return connection_->Explain(result);
  for (;;) {
    const size_t end = unread_.find("\r\n\r\n");
    if (end == std::string_view::npos) {
      if (unread_.size() == kMostBufferBytes) co_return Status::IoError("the head is over 128 KiB");
      result = co_await Receive(message.expects_long_skip ? kUsualHeadBytes : SIZE_MAX, true);
      if (result <= 0) co_return connection_->Explain(result);
      continue;
    }
    Result<Response> response = ParseResponse(unread_.substr(0, end + 2));
    unread_.remove_prefix(end + 4);
    if (response.ok() && response->status < 200) continue;
    if (response.ok()) BeginBody(*response, message.is_head_method);
    co_return response;
  }
}

io::Task<int> HttpClient::Upload(const Message& message) {
  if (message.upload_bytes > buffer_.size()) buffer_.resize(kMostBufferBytes);
  http::Pieces pieces = {message.head};
  uint64_t offset = 0;
  do {
    const size_t size = std::min<uint64_t>(buffer_.size(), message.upload_bytes - offset);
    if (size > 0) message.upload->Fill(offset, {buffer_.data(), size});
    pieces[1] = {buffer_.data(), size};
    const int result = co_await connection_->stream->Send(pieces);
    if (result < 0) co_return result;
    pieces[0] = {};
    offset += size;
  } while (offset < message.upload_bytes);
  co_return 0;
}

io::Task<int> HttpClient::Receive(size_t most_bytes, bool expect_wait) {
  const size_t kept = unread_.size();
  if (kept > 0) std::memmove(buffer_.data(), unread_.data(), kept);
  if (kept == buffer_.size() || decoder_.remaining_bytes() > buffer_.size()) {
    buffer_.resize(kMostBufferBytes);
  }
  const std::span<char> room(buffer_.data() + kept, std::min(buffer_.size() - kept, most_bytes));
  const int got = co_await connection_->stream->Receive(room, remote_.Deadline(), expect_wait);
  unread_ = {buffer_.data(), kept + std::max(got, 0)};
  co_return got;
}

void HttpClient::BeginBody(const Response& response, bool is_head_method) {
  const bool has_body = !is_head_method && response.status != 204 && response.status != 304;
  until_close_ = has_body && !response.chunked && !response.content_length;
  reusable_ = response.keep_alive && !until_close_;
  std::optional<uint64_t> length = until_close_ ? UINT64_MAX : response.content_length;
  if (response.chunked) length.reset();
  decoder_ = http::BodyDecoder(has_body ? length : 0);
}

io::Task<Result<std::string_view>> HttpClient::ReadBody(size_t most_bytes) {
  for (;;) {
    Result<std::string_view> piece = decoder_.Decode(unread_);
    if (!piece.ok() || !piece->empty() || decoder_.done()) co_return piece;
    const int got = co_await Receive(most_bytes, false);
    if (got == 0 && until_close_) co_return std::string_view();
    if (got <= 0) co_return connection_->Explain(got).In("the body is cut short");
  }
}

io::Task<Result<uint64_t>> HttpClient::SkipBody() {
  const std::optional<uint64_t> length = decoder_.remaining_bytes();
  if (length && !until_close_ && connection_->tls == nullptr) {
    const size_t buffered = std::min<uint64_t>(unread_.size(), *length);
    unread_.remove_prefix(buffered);
    for (uint64_t left = *length - buffered; left > 0;) {
      const std::span<char> nowhere(skipped_bytes.data(), std::min(left, skipped_bytes.size()));
      const io::Operation skip = io::Receive(connection_->socket->fd(), nowhere, MSG_TRUNC);
      const int got = co_await connection_->socket->In(skip, remote_.Deadline());
      if (got <= 0) co_return connection_->Explain(got).In("the body is cut short");
      left -= got;
    }
    decoder_ = http::BodyDecoder();
    co_return *length;
  }
  for (uint64_t bytes = 0;;) {
    const Result<std::string_view> piece = co_await ReadBody();
    if (!piece.ok()) co_return piece.status();
    if (piece->empty()) co_return bytes;
    bytes += piece->size();
  }
}

}  // namespace varve::replay
