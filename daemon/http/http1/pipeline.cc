#include "daemon/http/http1/pipeline.h"

#include <algorithm>
#include <chrono>
#include <string>
#include <utility>

#include "daemon/http/percent.h"

namespace varve::http {
namespace {

constexpr int kMaxRepeats = 4;
// An origin may go on counting a request for this long after its response has ended here.
constexpr Duration kReleaseTime = std::chrono::milliseconds(250);
// The pause before the first repeat. Each later one is four times as long.
constexpr Duration kFirstPause = std::chrono::milliseconds(20);
constexpr Duration kWatchInterval = std::chrono::milliseconds(100);

io::Instant Now() { return io::Loop::Current().now(); }

io::Task<> RunToEnd(std::shared_ptr<EarlyExchange> early, Handler& handler) {
  co_await early->Run(handler);
}

}  // namespace

bool MayOverlap(const Request& request) {
  return (request.method == "GET" || request.method == "HEAD") && !request.has_body() &&
         request.minor_version > 0;
}

Pipeline::Pipeline(Exchange& connection, Handler& handler, const ServerOptions& options,
                   ServerStats& stats)
    : connection_(connection),
      handler_(handler),
      stats_(stats),
      patience_(options.pipeline_patience),
      max_in_all_(options.max_early_requests),
      parser_(options.max_head_bytes) {
  BeginTurn();
}

Pipeline::~Pipeline() { stats_.early_requests -= queue_.size(); }

bool Pipeline::StartRequests(std::string_view input) {
  while (MayStartAnother()) {
    const std::string_view next = input.substr(0, kMaxInputBytes).substr(queued_bytes_);
    if (next.find("\r\n\r\n") == std::string_view::npos) return input.size() < kMaxInputBytes;
    parser_.Reset();
    if (parser_.Parse(next) != HeadParser::State::kComplete) return false;
    if (!MayOverlap(parser_.request()) || parser_.expects_continue()) return false;
    // Two reads of one object must not overlap, or the later might show the older version.
    if (MayBeReadingObjectOf(parser_.request())) return false;
    queued_bytes_ += parser_.head_bytes();
    ++stats_.early_requests;
    queue_.push_back(std::make_shared<EarlyExchange>(connection_, parser_, stats_));
    handlers_.Spawn(RunToEnd(queue_.back(), handler_));
    if (!watch_timer_.is_set()) watch_timer_.SetAfter(kWatchInterval);
  }
  return false;
}

bool Pipeline::MayStartAnother() const {
  return may_overlap_ && queue_.size() < kMaxPerConnection && stats_.early_requests < max_in_all_ &&
         std::ranges::none_of(
             queue_, [](const auto& early) { return early->is_last() || early->is_dropped(); });
}

// A query may select a part of an object, and a bucket may be named in the path or in the host.
bool Pipeline::MayBeReadingObjectOf(const Request& request) const {
  const std::string path = PercentDecode(request.path());
  const auto is_alike = [&path](const Request& other) {
    const std::string other_path = PercentDecode(other.path());
    return path.ends_with(other_path) || other_path.ends_with(path);
  };
  return is_alike(connection_.request()) ||
         std::ranges::any_of(queue_, [&](const auto& early) { return is_alike(early->request()); });
}

void Pipeline::BeginTurn() {
  attempt_began_ = idle_since_ = Now();
  began_early_ = false;
  repeats_ = 0;
}

io::Task<> Pipeline::ServeFirst() {
  // Once only hits are left, the queue drains and the connection returns to its usual path.
  if (std::ranges::any_of(queue_, [](const auto& early) { return early->is_delayed(); })) {
    connection_.ExpectDelay();
  }
  const std::shared_ptr<EarlyExchange> first = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= first->head_bytes();
  --stats_.early_requests;
  began_early_ = first->is_delayed();
  const bool was_served = co_await first->TakeTurn(patience_ / 2);
  busy_until_ = std::max(busy_until_, std::min(first->busy_until(), Now()));
  if (!was_served) co_await Repeat();
}

bool Pipeline::ShouldRepeat(const ResponseHead& head) const {
  return MayBeOverloadAnswer(head) && MayOverlap(connection_.request()) && repeats_ < kMaxRepeats &&
         (began_early_ || WasOriginBusyAt(attempt_began_));
}

bool Pipeline::WasOriginBusyAt(io::Instant time) const {
  const io::Instant since = time - kReleaseTime;
  return busy_until_ > since || std::ranges::any_of(queue_, [since](const auto& early) {
           return early->busy_until() > since;
         });
}

io::Task<> Pipeline::Repeat() {
  may_overlap_ = false;
  for (const std::shared_ptr<EarlyExchange>& early : queue_) {
    co_await early->AwaitRest();
    // A good response is given up only when a repeat beside it has failed too.
    if (repeats_ > 0 && early->is_blocked()) early->Drop();
  }
  if (WasOriginBusyAt(Now())) co_await io::Sleep(kFirstPause * (1 << (2 * repeats_)));
  ++repeats_;
  began_early_ = false;
  attempt_began_ = Now();
  if (!connection_.ClientGone()) co_await handler_.Handle(connection_);
}

// An origin with few workers may be unable to serve the current request until a later response
// is out of its way.
void Pipeline::DropObstacles() {
  if (queue_.empty()) return;
  watch_timer_.SetAfter(kWatchInterval);
  const io::Instant long_ago = Now() - patience_;
  if (idle_since_ > long_ago) return;
  for (const std::shared_ptr<EarlyExchange>& early : queue_) {
    if (early->is_blocked() || early->HasStreamedSince(long_ago)) early->Drop();
  }
}

void Pipeline::Cancel() {
  for (const std::shared_ptr<EarlyExchange>& early : queue_) early->Drop();
}

}  // namespace varve::http
