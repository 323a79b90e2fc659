#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "daemon/s3/credentials/source.h"
#include "engine/base/clock.h"
#include "engine/base/status.h"

namespace varve::s3 {

// Keeps credentials fresh from a thread of its own, so that no request waits for their source.
// When a renewal fails, the old ones stay in use and it is tried again.
class Renewer {
 public:
  using Listener = std::function<void(const Lease&)>;

  // Fetches a first lease before it returns. A source that fails in a way that may pass is asked
  // again until `patience` is spent. `on_change` gets that lease and every different one after it,
  // one at a time.
  static Result<std::unique_ptr<Renewer>> Start(
      CredentialSource source, const Clock& clock, Listener on_change,
      std::chrono::milliseconds patience = std::chrono::seconds(20));

  // Asks the source ahead of time, though at most once a second. For any thread; never blocks.
  void RenewSoon();

  uint64_t renewals() const { return renewals_.load(); }
  uint64_t failures() const { return failures_.load(); }

 private:
  Renewer(CredentialSource source, const Clock& clock, Listener on_change, Lease first);
  void Run(const std::stop_token& stop);
  std::chrono::seconds Renew(const std::stop_token& stop);
  std::chrono::seconds UntilRenewal() const;

  const CredentialSource source_;
  const Clock& clock_;
  const Listener on_change_;
  Lease lease_;
  std::chrono::seconds backoff_{0};
  std::atomic<uint64_t> renewals_ = 0;
  std::atomic<uint64_t> failures_ = 0;

  std::mutex mutex_;
  std::condition_variable_any wake_;
  bool hurried_ = false;
  std::jthread thread_;
};

// How long to wait before renewing credentials that last for `remaining`.
std::chrono::seconds RenewalDelay(std::chrono::seconds remaining);

}  // namespace varve::s3
