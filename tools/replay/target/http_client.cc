#include "tools/replay/target/http_client.h"

#include <array>

namespace varve::replay {
namespace {

constexpr size_t kUploadPieceBytes = 128 * kKiB;
constexpr size_t kUsualHeadBytes = kKiB;

// MSG_TRUNC wants an address but never writes to it, so these pages are never touched.
std::array<char, 4 * kMiB> skipped_bytes;

}  // namespace

io::Task<Result<Response>> HttpClient::Send(const Message& message) {
  if (connection_ && reader_->done() && reader_->leaves_connection_clean()) {
    Result<Response> response = co_await Attempt(message);
    if (response.status().code() != Status::Code::kUnavailable || reader_->has_status()) {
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
  head_ = {};
  reader_.emplace(head_, message.is_head_method);
  int result = 0;
  if (message.upload != nullptr || remote_.endpoint().tls) {
    result = co_await Upload(message);
  } else {
    for (std::string_view rest = message.head; !rest.empty(); rest.remove_prefix(result)) {
      const io::Operation send = io::Send(connection_->socket->fd(), rest);
      result = co_await connection_->socket->Out(send);
      if (result < 0) break;
    }
  }
  if (result < 0) co_return Remote::Connection::Explain(result);
  while (!reader_->has_head()) {
    result = co_await Receive(message.expects_long_skip ? kUsualHeadBytes : SIZE_MAX, true);
    if (result <= 0) co_return Remote::Connection::Explain(result);
    if (Status read = reader_->ReadHead(); !read.ok()) co_return read;
  }
  co_return Summarize(head_);
}

io::Task<int> HttpClient::Upload(const Message& message) {
  if (message.upload_bytes > 0) buffer_.resize(kUploadPieceBytes);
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
  std::span<char> room = reader_->Room();
  room = room.first(std::min(room.size(), most_bytes));
  const int got = co_await connection_->stream->Receive(room, remote_.Deadline(), expect_wait);
  got > 0 ? reader_->Commit(got) : reader_->CommitClose();
  co_return got;
}

io::Task<Result<std::string_view>> HttpClient::ReadBody(size_t most_bytes) {
  for (;;) {
    Result<std::string_view> piece = reader_->NextPiece();
    if (!piece.ok() || !piece->empty() || reader_->done()) co_return piece;
    const int got = co_await Receive(most_bytes, false);
    if (got == 0 && reader_->done()) co_return std::string_view();
    if (got <= 0) co_return Remote::Connection::Explain(got).In("the body is cut short");
  }
}

io::Task<Result<uint64_t>> HttpClient::SkipBody() {
  if (head_.content_length && !reader_->done() && !remote_.endpoint().tls) {
    const size_t buffered = reader_->NextPiece()->size();
    const uint64_t unreceived = reader_->SkipRest();
    for (uint64_t left = unreceived; left > 0;) {
      const std::span<char> nowhere(skipped_bytes.data(), std::min(left, skipped_bytes.size()));
      const io::Operation skip = io::Receive(connection_->socket->fd(), nowhere, MSG_TRUNC);
      const int got = co_await connection_->socket->In(skip, remote_.Deadline());
      if (got <= 0) reader_->CommitClose();
      if (got <= 0) co_return Remote::Connection::Explain(got).In("the body is cut short");
      left -= got;
    }
    co_return buffered + unreceived;
  }
  for (uint64_t bytes = 0;;) {
    const Result<std::string_view> piece = co_await ReadBody();
    if (!piece.ok()) co_return piece.status();
    if (piece->empty()) co_return bytes;
    bytes += piece->size();
  }
}

}  // namespace varve::replay
