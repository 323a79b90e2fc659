#include "daemon/s3/credentials/renewer.h"

#include <glog/logging.h>

#include <algorithm>
#include <csignal>

namespace varve::s3 {

using std::chrono_literals::operator""s;
using std::chrono_literals::operator""min;

namespace {

// An agent or a metadata service often comes up a few seconds after the daemon that needs it.
Result<Lease> FetchPatiently(const CredentialSource& source, std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (auto pause = patience / 100;; pause = std::min(pause * 2, patience / 10)) {
    Result<Lease> lease = source.fetch({});
    const bool may_pass = !lease.ok() && (lease.status().code() == Status::Code::kUnavailable ||
                                          lease.status().code() == Status::Code::kTimedOut);
    if (!may_pass || std::chrono::steady_clock::now() + pause >= deadline) return lease;
    LOG_IF(WARNING, pause == patience / 100)
        << "waiting for credentials from " << source.name << ": " << lease.status().message();
    std::this_thread::sleep_for(pause);
  }
}

}  // namespace

std::chrono::seconds RenewalDelay(std::chrono::seconds remaining) {
  // Halving suits a source that hands out the same credentials until shortly before their end.
  // The upper bound limits the harm of a clock that jumps.
  return std::clamp<std::chrono::seconds>(remaining / 2, 1s, 30min);
}

Result<std::unique_ptr<Renewer>> Renewer::Start(CredentialSource source, const Clock& clock,
                                                Listener on_change,
                                                std::chrono::milliseconds patience) {
  Result<Lease> first = FetchPatiently(source, patience);
  if (!first.ok()) return first.status().In("credentials from " + source.name);
  on_change(*first);
  return std::unique_ptr<Renewer>(
      new Renewer(std::move(source), clock, std::move(on_change), std::move(*first)));
}

Renewer::Renewer(CredentialSource source, const Clock& clock, Listener on_change, Lease first)
    : source_(std::move(source)),
      clock_(clock),
      on_change_(std::move(on_change)),
      lease_(std::move(first)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Renewer::RenewSoon() {
  const std::lock_guard lock(mutex_);
  hurried_ = true;
  wake_.notify_one();
}

void Renewer::Run(const std::stop_token& stop) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);

  auto earliest = std::chrono::steady_clock::now();
  auto due = earliest + UntilRenewal();
  while (true) {
    {
      std::unique_lock lock(mutex_);
      wake_.wait_until(lock, stop, earliest, [] { return false; });
      wake_.wait_until(lock, stop, due, [this] { return hurried_; });
      hurried_ = false;
    }
    if (stop.stop_requested()) return;
    const std::chrono::seconds delay = Renew(stop);
    const auto now = std::chrono::steady_clock::now();
    earliest = now + 1s;
    due = now + delay;
  }
}

// Returns how long to wait for the next time.
std::chrono::seconds Renewer::Renew(const std::stop_token& stop) {
  Result<Lease> fetched = source_.fetch(stop);
  if (stop.stop_requested()) return 0s;
  if (!fetched.ok()) {
    ++failures_;
    backoff_ = std::clamp(backoff_ * 2, 1s, 30s);
    LOG(WARNING) << "could not renew the credentials from " << source_.name << ": "
                 << fetched.status().message();
    return backoff_;
  }
  backoff_ = 0s;
  if (*fetched != lease_) {
    lease_ = std::move(*fetched);
    on_change_(lease_);
    ++renewals_;
  }
  return UntilRenewal();
}

std::chrono::seconds Renewer::UntilRenewal() const {
  return lease_.expiry ? RenewalDelay(*lease_.expiry - ToSeconds(clock_.Now())) : source_.recheck;
}

}  // namespace varve::s3
