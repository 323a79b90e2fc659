#include "daemon/http/http1/pipeline.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace varve::http {

bool MayOverlap(const Request& request) {
  return (request.method == "GET" || request.method == "HEAD") && !request.has_body() &&
         request.minor_version > 0;
}

// A copy of one request. Calls that cannot wait are recorded, and repeated on the connection when
// the request's turn comes.
class Pipeline::EarlyExchange final : public ExchangeWrapper {
 public:
  EarlyExchange(Exchange& connection, const HeadParser& parser)
      : ExchangeWrapper(connection),
        head_bytes_(parser.head_bytes()),
        is_last_(!parser.keep_alive()),
        target_(parser.request().target),
        headers_(parser.request().headers),
        request_{.method = parser.request().method == "GET" ? "GET" : "HEAD",
                 .target = target_,
                 .headers = headers_} {}

  size_t head_bytes() const { return head_bytes_; }
  bool is_last() const { return is_last_; }
  bool is_delayed() const { return is_delayed_; }
  bool was_refused() const { return state_ == State::kRefused; }

  io::Task<> AwaitHead() {
    while (!has_head_ && !has_returned_) co_await changed_.Wait();
  }

  io::Task<> Run(Handler& handler) {
    co_await handler.Handle(*this);
    has_returned_ = true;
    changed_.NotifyAll();
  }

  io::Task<> TakeTurn() {
    for (const auto& [status, headers] : interims_) inner().SendInterim(status, headers);
    if (head_) inner().Start(*head_, body_bytes_);
    if (state_ == State::kDropped) {
      inner().Abort();
    } else if (!was_refused()) {
      Enter(State::kCurrent);
    }
    while (!has_returned_) co_await changed_.Wait();
  }

  void Drop() {
    if (!was_refused()) Enter(State::kDropped);
  }

  const Request& request() const override { return request_; }
  BodySource& body() override { return body_; }

  void ExpectDelay() override {
    is_delayed_ = true;
    inner().ExpectDelay();
  }

  void SendInterim(int status, std::string_view headers) override {
    if (state_ == State::kCurrent) return inner().SendInterim(status, headers);
    if (!head_ && interims_.size() < kMaxInterims) interims_.emplace_back(status, headers);
  }

  io::Task<bool> Respond(const ResponseHead& head, std::string_view body) override {
    OnHead(head);
    while (state_ == State::kWaiting) co_await changed_.Wait();
    if (state_ != State::kCurrent) co_return false;
    co_return co_await inner().Respond(head, body);
  }

  void Start(const ResponseHead& head, std::optional<uint64_t> body_bytes) override {
    OnHead(head);
    if (was_refused()) return;
    if (state_ == State::kCurrent) return inner().Start(head, body_bytes);
    for (const std::string_view block : head.blocks) block_ += block;
    block_view_ = block_;
    head_ = head;
    head_->blocks = {&block_view_, 1};
    body_bytes_ = body_bytes;
  }

  io::Task<bool> Write(std::string_view piece) override {
    while (state_ == State::kWaiting) co_await changed_.Wait();
    if (state_ != State::kCurrent) co_return false;
    co_return co_await inner().Write(piece);
  }

  io::Task<bool> Finish() override {
    while (state_ == State::kWaiting) co_await changed_.Wait();
    if (state_ != State::kCurrent) co_return false;
    co_return co_await inner().Finish();
  }

  // The responses before this one must still go out whole.
  void Abort() override { state_ == State::kCurrent ? inner().Abort() : Drop(); }
  bool ClientGone() override { return state_ == State::kDropped || inner().ClientGone(); }

 private:
  enum class State { kWaiting, kCurrent, kDropped, kRefused };
  static constexpr size_t kMaxInterims = 4;

  // These are the answers of an origin that limits a client's connections or requests.
  void OnHead(const ResponseHead& head) {
    const int status = head.status;
    has_head_ = true;
    const bool is_refusal = is_delayed_ && (status == 403 || status == 429 || status == 502 ||
                                            status == 503 || status == 509);
    Enter(is_refusal && state_ != State::kDropped ? State::kRefused : state_);
  }

  void Enter(State state) {
    state_ = state;
    changed_.NotifyAll();
  }

  const size_t head_bytes_;
  const bool is_last_;
  const std::string target_;
  const Headers headers_;
  const Request request_;
  StringBody body_{{}};

  State state_ = State::kWaiting;
  bool is_delayed_ = false;
  bool has_head_ = false;
  bool has_returned_ = false;
  io::Condition changed_;

  std::vector<std::pair<int, std::string>> interims_;
  std::optional<ResponseHead> head_;
  std::string block_;
  std::string_view block_view_;
  std::optional<uint64_t> body_bytes_;
};

Pipeline::Pipeline(Exchange& connection, Handler& handler, const ServerOptions& options,
                   ServerStats& stats)
    : connection_(connection), handler_(handler), stats_(stats), parser_(options.max_head_bytes) {}

Pipeline::~Pipeline() { stats_.early_requests -= queue_.size(); }

bool Pipeline::StartRequests(std::string_view input) {
  while (!was_refused_ && queue_.size() < kMaxPerConnection && stats_.early_requests < kMaxInAll &&
         (queue_.empty() || !queue_.back()->is_last())) {
    const std::string_view next = input.substr(0, kMaxInputBytes).substr(queued_bytes_);
    if (next.find("\r\n\r\n") == std::string_view::npos) return input.size() < kMaxInputBytes;
    parser_.Reset();
    if (parser_.Parse(next) != HeadParser::State::kComplete) return false;
    if (!MayOverlap(parser_.request()) || parser_.expects_continue()) return false;
    // Two reads of one object must not overlap, or the later might show the older version.
    if (HasTarget(parser_.request().target)) return false;
    queued_bytes_ += parser_.head_bytes();
    ++stats_.early_requests;
    queue_.push_back(std::make_unique<EarlyExchange>(connection_, parser_));
    handlers_.Spawn(queue_.back()->Run(handler_));
  }
  return false;
}

bool Pipeline::HasTarget(std::string_view target) const {
  return connection_.request().target == target ||
         std::any_of(queue_.begin(), queue_.end(),
                     [target](const auto& early) { return early->request().target == target; });
}

io::Task<> Pipeline::ServeFirst() {
  // Once only hits are left, the queue drains and the connection returns to its usual path.
  if (std::any_of(queue_.begin(), queue_.end(),
                  [](const auto& early) { return early->is_delayed(); })) {
    connection_.ExpectDelay();
  }
  const std::unique_ptr<EarlyExchange> first = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= first->head_bytes();
  --stats_.early_requests;
  co_await first->TakeTurn();
  if (!first->was_refused()) co_return;
  // The origin may have objected to the overlap, so the request is handled again, on its own.
  was_refused_ = true;
  for (const std::unique_ptr<EarlyExchange>& early : queue_) co_await early->AwaitHead();
  co_await handler_.Handle(connection_);
}

void Pipeline::Cancel() {
  for (const std::unique_ptr<EarlyExchange>& early : queue_) early->Drop();
}

}  // namespace varve::http
