#include "daemon/origin/hedge/hedged_read.h"

#include <algorithm>
#include <memory>
#include <utility>

namespace varve::origin {
namespace {

// When a read that began before there was an estimate first looks for one.
constexpr Duration kFirstLookForEstimate = std::chrono::milliseconds(50);
// About as much of a body as fits in socket buffers, and so can be sent without being read.
constexpr uint64_t kMaxUnreadBodyBytes = 4 * kMiB;

// The response to a hedge that won. It counts the body as it is read.
class WinningResponse final : public Response {
 public:
  WinningResponse(std::unique_ptr<Response> inner, Stats& stats)
      : inner_(std::move(inner)), stats_(stats) {
    static_cast<ResponseHead&>(*this) = *inner_;
  }

  io::Task<Result<std::string_view>> Read() override {
    Result<std::string_view> piece = co_await inner_->Read();
    if (piece.ok()) {
      stats_.hedge_fetched_bytes.Add(piece->size());
      stats_.hedge_used_bytes.Add(piece->size());
    }
    co_return piece;
  }
  void Cancel() override { inner_->Cancel(); }

 private:
  const std::unique_ptr<Response> inner_;
  Stats& stats_;
};

}  // namespace

io::Task<SendResult> HedgedRead::Run() {
  HedgePolicy& policy = context_.policy;
  const Cancellation::Watch watch(request_.cancellation, [this] {
    timer_.Cancel();
    original_.cancellation.Cancel();
    hedge_.cancellation.Cancel();
  });
  Request request = RequestFor(original_);
  request.chosen_address = &original_address_;

  policy.BeginRead();
  timer_.SetAfter(policy.Delay().value_or(kFirstLookForEstimate));
  original_.result = co_await context_.inner.Send(request);
  timer_.Cancel();
  policy.EndRead(is_late_);
  // An original that lost would have taken at least this long. Errors come at their own pace.
  const int status = StatusIn(original_);
  if (IsDecisive(status) || IsDecisive(StatusIn(hedge_)) || status == 404) {
    policy.AddLatency(Now() - began_);
  }
  if (!hedged_at_) co_return std::move(original_.result);

  OnCopyEnded(original_, hedge_);
  co_await hedge_task_.Join();
  const bool hedge_was_late = Now() - *hedged_at_ >= policy.Delay().value_or(Duration::zero());
  policy.EndHedge(JudgeHedge(status, StatusIn(hedge_), hedge_was_late), Now());
  co_return ChooseAnswer();
}

Request HedgedRead::RequestFor(Copy& copy) {
  Request request = request_;
  request.cancellation = &copy.cancellation;
  request.on_interim = [this, &copy](int status, http::HeaderView headers) {
    OnInterim(copy, status, headers);
  };
  return request;
}

void HedgedRead::OnInterim(const Copy& copy, int status, http::HeaderView headers) {
  timer_.Cancel();  // The origin is at work on the request.
  if (interim_source_ == nullptr) interim_source_ = &copy;
  if (interim_source_ == &copy && request_.on_interim) request_.on_interim(status, headers);
}

// A read that cannot be hedged yet asks again at growing intervals, since other reads may meanwhile
// bring an estimate or add to the budget.
void HedgedRead::ConsiderHedging() {
  HedgePolicy& policy = context_.policy;
  const Duration waited = Now() - began_;
  const std::optional<Duration> delay = policy.Delay();
  if (!delay) return timer_.SetAfter(waited / 2);
  if (waited < *delay) return timer_.SetAt(began_ + *delay);
  if (!std::exchange(is_late_, true)) policy.MarkLate();
  if (!context_.pool.HasPlaceToSpare() || !policy.TryBeginHedge(Now())) {
    return timer_.SetAfter(waited / 2);
  }
  hedged_at_ = Now();
  context_.stats.hedges.Add();
  hedge_task_.Spawn(SendHedge());
}

io::Task<> HedgedRead::SendHedge() {
  Request request = RequestFor(hedge_);
  request.connection_use = ConnectionUse::kFree;
  if (original_address_.size > 0) request.slow_address = &original_address_;
  hedge_.result = co_await context_.inner.Send(request);
  OnCopyEnded(hedge_, original_);
}

void HedgedRead::OnCopyEnded(const Copy& copy, Copy& other) {
  const int status = StatusIn(copy);
  if (IsDecisive(status)) return other.cancellation.Cancel();
  // The race is judged only when both have ended, and no other read should be hedged meanwhile.
  const bool may_be_refusal = status == kNoAnswer || (status >= 400 && status != 404);
  if (may_be_refusal) context_.policy.NoteThrottling(Now());
}

SendResult HedgedRead::ChooseAnswer() {
  if (request_.cancelled()) {
    CountWaste(original_.result);
    CountWaste(hedge_.result);
    return Cancellation::Failure();
  }
  if (!PrefersHedge(StatusIn(original_), StatusIn(hedge_))) {
    CountWaste(hedge_.result);
    return std::move(original_.result);
  }
  CountWaste(original_.result);
  context_.stats.hedge_wins.Add();
  std::unique_ptr<Response> response =
      std::make_unique<WinningResponse>(std::move(*hedge_.result), context_.stats);
  return response;
}

void HedgedRead::CountWaste(const SendResult& loser) const {
  if (!loser.ok() || request_.method == "HEAD" || (*loser)->status == 304) return;
  const uint64_t bytes = std::min((*loser)->content_length.value_or(0), kMaxUnreadBodyBytes);
  context_.stats.hedge_fetched_bytes.Add(bytes);
  context_.stats.hedge_wasted_bytes.Add(bytes);
}

}  // namespace varve::origin
