#include "daemon/admin/meter.h"

#include <algorithm>

namespace varve::admin {

void Meter::OnServed(const http::Request& request, const http::Transcript& transcript) {
  if (transcript.status == 0) return;
  const http::Outcome outcome = transcript.cache_status.value_or(http::kRefusedStatus).outcome;
  // The turn in which the last send completed is close enough, and costs no look at the clock.
  const io::Instant ended = std::max(transcript.answered, io::Loop::Current().now());
  first_byte_[static_cast<size_t>(outcome)].Record(transcript.answered - transcript.began);
  duration_[static_cast<size_t>(outcome)].Record(ended - transcript.began);
  if (log_ != nullptr) log_->Add(request, transcript, outcome, ended);
}

Meters::Meters(size_t workers, AccessLog* log) {
  for (size_t i = 0; i < workers; ++i) meters_.emplace_back(log ? &log->queue(i) : nullptr);
}

std::vector<Distribution> Meters::Latencies() const {
  std::vector<Distribution> all;
  const auto add_by_outcome = [&](std::string_view metric, std::string_view help, auto member) {
    for (size_t i = 0; i < http::kOutcomeNames.size(); ++i) {
      all.push_back({metric, help, http::kOutcomeNames[i]});
      for (const Meter& meter : meters_) (meter.*member)[i].AddTo(all.back());
    }
  };
  add_by_outcome("http_first_byte_seconds", "From a request's head to its response's head.",
                 &Meter::first_byte_);
  add_by_outcome("http_request_duration_seconds",
                 "From a request's head until the kernel has all of its response.",
                 &Meter::duration_);
  all.push_back(
      {"origin_first_byte_seconds", "From a request to the origin to its response's head."});
  for (const Meter& meter : meters_) meter.origin_first_byte_.AddTo(all.back());
  return all;
}

}  // namespace varve::admin
