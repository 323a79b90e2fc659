// Drives an HTTP/2 session, on a clock of its own. The input is a series of steps, each a byte for
// its kind and then its arguments. A kind below 16 is a frame of that type: a byte each for its
// flags, its stream and its length, and then its payload. The other kinds are in `Step`.
#include <glog/logging.h>

#include <string>

#include "daemon/http/http2/session.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

enum class Step : uint8_t {
  kDeliver,  // The session gets some of the bytes that have been made so far.
  kTurn,
  kBeginSend,
  kEndSend,
  kFailSend,
  kWait,
  kGoAway,
  kEndInput,
  kRawBytes,
  kLargeData,
  kCount
};

// A loop on it never sleeps. Its time moves only when it is told to.
class ManualClock final : public io::Driver {
 public:
  void Submit(io::Operation&) override { VARVE_CHECK(false); }
  void Cancel(io::Operation&) override {}
  void Wait(std::optional<Duration>) override {}
  void Dispatch() override {}
  void Wake() override {}
  io::Instant Now() const override { return now; }

  io::Instant now{std::chrono::hours(1)};
};

// Each letter of the target is something to do. Every piece is freed as soon as it may be.
class LetterHandler final : public http::Handler {
 public:
  io::Task<> Handle(http::Exchange& exchange) override {
    const http::Request& request = exchange.request();
    CheckRequest(request);
    std::optional<uint64_t> length;
    bool started = false;
    uint64_t read_bytes = 0;
    for (const char letter : request.target.substr(0, 16)) {
      if (letter == 'l') length = 40'000;
      if (letter == 'i') exchange.SendInterim(103, "Link: </a>\r\n");
      if (letter == 'a') exchange.Abort();
      if (letter == 'c') exchange.body().Cancel();
      if (letter == 'y') co_await io::Sleep(Duration::zero());
      if (letter == 'r') {
        const Result<std::string_view> piece = co_await exchange.body().Read();
        if (!piece.ok()) continue;
        read_bytes += piece->size();
        const uint64_t stated = request.body_bytes.value_or(read_bytes);
        VARVE_CHECK(piece->empty() ? read_bytes == stated : read_bytes <= stated);
      }
      if (letter != 'w' && letter != 'f') continue;
      if (!std::exchange(started, true)) exchange.Start({}, length);
      if (letter == 'f') {
        co_await exchange.Finish();
        break;
      }
      const std::string piece(20'000, 'w');
      co_await exchange.Write(piece);
    }
  }

 private:
  // Nothing in it may change the framing of a request to the origin.
  static void CheckRequest(const http::Request& request) {
    VARVE_CHECK(http::IsToken(request.method));
    CheckTarget(request.target);
    VARVE_CHECK(request.headers.Count("Host") == 1 && request.headers.Count("Cookie") <= 1);
    VARVE_CHECK(!request.headers.Has("Transfer-Encoding") && !request.headers.Has("Connection"));
    for (const http::Header& field : request.headers) {
      VARVE_CHECK(http::IsToken(field.name));
      VARVE_CHECK(field.value.find_first_of(std::string_view("\r\n\0", 3)) == std::string::npos);
    }
  }
};

uint8_t TakeByte(std::string_view& input) {
  if (input.empty()) return 0;
  const uint8_t byte = input.front();
  input.remove_prefix(1);
  return byte;
}

std::string_view TakeCounted(std::string_view& input) {
  const size_t size = TakeByte(input);
  const std::string_view bytes = input.substr(0, size);
  input.remove_prefix(bytes.size());
  return bytes;
}

std::string Frame(uint8_t type, uint8_t flags, uint8_t stream_id, std::string_view payload) {
  const std::array<uint8_t, 9> header = {0,
                                         static_cast<uint8_t>(payload.size() >> 8),
                                         static_cast<uint8_t>(payload.size()),
                                         type,
                                         flags,
                                         0,
                                         0,
                                         0,
                                         stream_id};
  return std::string(header.begin(), header.end()).append(payload);
}

// A batch is whole frames, and its DATA is still what a handler wrote, or the text of a refusal.
void CheckBatch(std::span<const std::string_view> batch) {
  std::string bytes;
  for (const std::string_view piece : batch) bytes += piece;
  for (std::string_view rest = bytes; !rest.empty();) {
    VARVE_CHECK(rest.size() >= 9 && rest[0] == 0);
    const size_t size = static_cast<uint8_t>(rest[1]) * 256 + static_cast<uint8_t>(rest[2]);
    VARVE_CHECK(rest.size() >= 9 + size);
    const std::string_view payload = rest.substr(9, size);
    if (rest[3] == NGHTTP2_DATA && size > 100) VARVE_CHECK(payload == std::string(size, 'w'));
    rest.remove_prefix(9 + size);
  }
}

class SessionDriver {
 public:
  SessionDriver(io::Loop& loop, ManualClock& clock) : loop_(loop), clock_(clock) {
    session_.Begin(handler_, options_.head_timeout);
  }

  void TakeStep(std::string_view& input) {
    const uint8_t kind = TakeByte(input);
    if (kind < 16) {
      const uint8_t flags = TakeByte(input);
      const uint8_t stream_id = TakeByte(input);
      undelivered_ += Frame(kind, flags, stream_id, TakeCounted(input));
      return;
    }
    switch (static_cast<Step>((kind - 16) % static_cast<int>(Step::kCount))) {
      case Step::kDeliver:
        return Deliver(TakeByte(input));
      case Step::kTurn:
        return loop_.RunUntilDone(Yield());
      case Step::kBeginSend:
        return BeginSend();
      case Step::kEndSend:
        return EndSend(true);
      case Step::kFailSend:
        return EndSend(false);
      case Step::kWait:
        clock_.now += std::chrono::seconds(TakeByte(input));
        return;
      case Step::kGoAway:
        return session_.GoAway();
      case Step::kEndInput:
        if (std::exchange(receiving_, false)) session_.OnInputEnded();
        return;
      case Step::kRawBytes:
        undelivered_ += TakeCounted(input);
        return;
      default:
        undelivered_ += Frame(NGHTTP2_DATA, 0, TakeByte(input), std::string(16384, 'd'));
    }
  }

  // Whatever came before, a client that then falls silent must lose its connection.
  void End() {
    Deliver(0);
    for (int minutes = 0; !session_.IsOver(); ++minutes) {
      VARVE_CHECK(minutes < 10'000);
      BeginSend();
      if (batch_.empty()) clock_.now += std::chrono::minutes(1);
      EndSend(true);
      loop_.RunUntilDone(Yield());
    }
    session_.Close();
    EndSend(false);
    loop_.RunUntilDone(session_.Join());
    VARVE_CHECK(stats_.wide_windows == 0);
  }

 private:
  static io::Task<> Yield() { co_await io::Sleep(Duration::zero()); }

  void Deliver(size_t held_back_bytes) {
    const size_t size = undelivered_.size() - std::min(held_back_bytes, undelivered_.size());
    if (receiving_) receiving_ = session_.Receive(std::string_view{undelivered_}.substr(0, size));
    undelivered_.erase(0, size);
  }

  void BeginSend() {
    if (batch_.empty()) batch_ = session_.NextBatch();
  }

  void EndSend(bool succeeded) {
    if (batch_.empty()) return;
    CheckBatch(std::exchange(batch_, {}));
    session_.OnBatchSent(succeeded);
    if (!succeeded) session_.Close();
  }

  io::Loop& loop_;
  ManualClock& clock_;
  const http::ServerOptions options_{.max_head_bytes = 1024, .max_streams = 3};
  http::ServerStats stats_;
  LetterHandler handler_;
  http::Http2Session session_{options_, stats_, -1};
  std::string undelivered_ = NGHTTP2_CLIENT_MAGIC + Frame(NGHTTP2_SETTINGS, 0, 0, {});
  bool receiving_ = true;
  std::span<const std::string_view> batch_;
};

}  // namespace

void Http2(std::string_view input) {
  FLAGS_minloglevel = google::GLOG_ERROR;
  auto owned_clock = std::make_unique<ManualClock>();
  ManualClock& clock = *owned_clock;
  io::Loop loop(std::move(owned_clock));
  SessionDriver driver(loop, clock);
  while (!input.empty()) driver.TakeStep(input);
  driver.End();
}

}  // namespace varve::fuzz
