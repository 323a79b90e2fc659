#include "daemon/http/http2/connection.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "engine/io/buffer.h"

namespace varve::http {
namespace {

constexpr size_t kMinFrameInputBytes = 4 * kKiB;
constexpr size_t kMaxFrameInputBytes = 64 * kKiB;

constexpr Duration kTurnAwayPatience = std::chrono::seconds(2);
constexpr Duration kSilenceBeforeClose = std::chrono::seconds(2);
constexpr Duration kMaxWaitForClose = std::chrono::seconds(30);  // With no byte taken.

// Answers every request with one refusal, and asks the client to leave.
class RefusingHandler final : public Handler {
 public:
  RefusingHandler(Refusal refusal, Connection& connection)
      : refusal_(refusal), connection_(connection) {}

  io::Task<> Handle(Exchange& exchange) override {
    connection_.CloseWhenIdle();
    co_await RespondWithText(exchange, refusal_.status, refusal_.reason);
  }

 private:
  const Refusal refusal_;
  Connection& connection_;
};

// The buffer grows while an upload fills it, and shrinks when that is over.
size_t NextInputSize(size_t size_bytes, size_t received_bytes) {
  if (received_bytes > size_bytes / 2) return std::min(4 * size_bytes, kMaxFrameInputBytes);
  return received_bytes < kMinFrameInputBytes / 2 ? kMinFrameInputBytes : size_bytes;
}

int UnacknowledgedBytes(int fd) {
  int size_bytes = 0;
  return ioctl(fd, SIOCOUTQ, &size_bytes) == 0 ? size_bytes : 0;
}

}  // namespace

io::Task<> Http2Connection::TurnAway(Refusal refusal) {
  RefusingHandler handler(refusal, *this);
  co_await Run(handler, kTurnAwayPatience);
}

io::Task<> Http2Connection::Run(Handler& handler, Duration patience) {
  stats_.http2_connections.Add();
  session_.Begin(handler, patience);
  io::TaskGroup receiver;
  receiver.Spawn(ReceiveFrames());
  co_await SendFrames();
  sending_ = false;
  session_.Close();
  drained_.NotifyAll();
  socket_.CancelIn();
  co_await receiver.Join();
  if (!broken_) co_await Linger();
  co_await session_.Join();
}

io::Task<> Http2Connection::ReceiveFrames() {
  io::Buffer input = io::Buffer::Allocate(kMinFrameInputBytes);
  while (sending_ && !broken_) {
    if (session_.IsBackedUp()) {
      co_await drained_.Wait();
      continue;
    }
    const bool expect_wait = input.size() == kMinFrameInputBytes;
    const int received = co_await stream_.Receive(input.span(), io::Instant::max(), expect_wait);
    if (received <= 0) {
      if (received == -EPROTO) stats_.tls_errors.Add();
      if (received == 0) session_.OnInputEnded();
      if (received < 0 && sending_) Break();
      break;
    }
    if (!session_.Receive(input.view().substr(0, received))) break;
    const size_t next_size = NextInputSize(input.size(), received);
    if (next_size != input.size()) input = io::Buffer::Allocate(next_size);
  }
}

io::Task<> Http2Connection::SendFrames() {
  while (!broken_) {
    const std::span<const std::string_view> batch = session_.NextBatch();
    drained_.NotifyAll();
    if (batch.empty()) {
      if (session_.IsOver()) break;
      co_await session_.AwaitOutput();
      continue;
    }
    const int result = co_await stream_.SendMany(batch);
    if (result == -ETIMEDOUT) {
      stats_.timeouts.Add();
      session_.LogUnfinished("the client took nothing for --send_timeout");
    }
    session_.OnBatchSent(result == 0);
    if (result != 0) {
      // Otherwise the kernel would go on holding what this client does not take.
      socket_.ResetOnClose();
      Break();
    }
  }
}

// A client sends WINDOW_UPDATE frames while it reads. If one met a closed socket, the reset would
// destroy the rest of the responses. So input is thrown away until the client has them.
io::Task<> Http2Connection::Linger() {
  stream_.EndSending();
  const io::Loop& loop = io::Loop::Current();
  io::Instant end = loop.now() + kMaxWaitForClose;
  int left_bytes = UnacknowledgedBytes(socket_.fd());
  while (!broken_ && loop.now() < end) {
    const int received = co_await socket_.Discard(loop.now() + kSilenceBeforeClose);
    const int earlier_bytes = std::exchange(left_bytes, UnacknowledgedBytes(socket_.fd()));
    if (received == -ETIMEDOUT ? left_bytes == 0 : received <= 0) break;
    if (left_bytes < earlier_bytes) end = loop.now() + kMaxWaitForClose;
  }
}

void Http2Connection::CutOff() {
  session_.LogUnfinished("the daemon is stopping");
  Break();
}

void Http2Connection::Break() {
  if (std::exchange(broken_, true)) return;
  session_.Close();
  shutdown(socket_.fd(), SHUT_WR);
  socket_.StopIn();
  socket_.StopOut();
}

}  // namespace varve::http
