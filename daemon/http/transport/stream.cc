#include "daemon/http/transport/stream.h"

#include <poll.h>

#include <algorithm>

namespace varve::http {
namespace {

class PlainStream final : public Stream {
 public:
  explicit PlainStream(Socket& socket) : socket_(socket) {}

  io::Task<int> Receive(std::span<char> into, io::Instant deadline, bool expect_wait) override {
    const auto receive = expect_wait ? io::ReceiveLater : io::Receive;
    co_return co_await socket_.In(receive(socket_.fd(), into, 0), deadline);
  }

  io::Task<int> Send(Pieces pieces) override {
    std::array<iovec, std::tuple_size_v<Pieces>> parts;
    msghdr message{.msg_iov = parts.data()};
    for (int sent = 0; DropFront(pieces, sent) > 0;) {
      message.msg_iovlen = 0;
      for (const std::string_view piece : pieces) {
        if (piece.empty()) continue;
        parts[message.msg_iovlen++] = {const_cast<char*>(piece.data()), piece.size()};
      }
      sent = co_await socket_.Out(io::SendMessage(socket_.fd(), &message));
      if (sent < 0) co_return sent;
    }
    co_return 0;
  }

  bool IsQuiet() override { return socket_.Ready(POLLIN) == 0; }

  void EndSending() override { shutdown(socket_.fd(), SHUT_WR); }

 private:
  Socket& socket_;
};

}  // namespace

io::Task<int> Stream::SendMany(std::span<const std::string_view> pieces) {
  while (!pieces.empty()) {
    Pieces next;
    const size_t count = std::min(pieces.size(), next.size());
    std::copy_n(pieces.begin(), count, next.begin());
    pieces = pieces.subspan(count);
    const int result = co_await Send(next);
    if (result < 0) co_return result;
  }
  co_return 0;
}

std::unique_ptr<Stream> NewPlainStream(Socket& socket) {
  return std::make_unique<PlainStream>(socket);
}

size_t DropFront(Pieces& pieces, size_t size_bytes) {
  size_t left = 0;
  for (std::string_view& piece : pieces) {
    const size_t dropped = std::min(size_bytes, piece.size());
    piece.remove_prefix(dropped);
    size_bytes -= dropped;
    left += piece.size();
  }
  return left;
}

}  // namespace varve::http
