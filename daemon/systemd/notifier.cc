#include "daemon/systemd/notifier.h"

#include <fmt/core.h>
#include <glog/logging.h>
#include <systemd/sd-daemon.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>

#include "engine/io/timer.h"

namespace varve::systemd {
namespace {

constexpr Duration kStatusInterval = std::chrono::seconds(5);

void Notify(const std::string& state) { sd_notify(/*unset_environment=*/0, state.c_str()); }

}  // namespace

void ReportStatus(std::string_view status) { Notify(fmt::format("STATUS={}", status)); }

void Notifier::Ready() {
  if (std::getenv("NOTIFY_SOCKET") == nullptr) return;
  Notify("READY=1\nSTATUS=" + status_());
  beating_.Spawn(Beat());
}

void Notifier::Reloading() const {
  if (stopping_) return;
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  Notify(fmt::format("RELOADING=1\nMONOTONIC_USEC={}", now / std::chrono::microseconds(1)));
}

void Notifier::Reloaded() const {
  if (!stopping_) Notify("READY=1\nSTATUS=" + status_());
}

io::Task<> Notifier::Stopping() {
  Notify("STOPPING=1\nSTATUS=Finishing the requests under way");
  stopping_ = true;
  wake_.NotifyAll();
  return beating_.Join();
}

io::Task<> Notifier::Beat() {
  uint64_t limit_us = 0;
  const bool watched = sd_watchdog_enabled(/*unset_environment=*/0, &limit_us) > 0;
  const Duration interval =
      watched ? std::min<Duration>(std::chrono::microseconds(limit_us / 4), kStatusInterval)
              : kStatusInterval;
  io::Timer next([this] { wake_.NotifyAll(); });
  io::Timer overdue([] {
    LOG(ERROR) << "a worker is stuck, so the watchdog is not being fed";
    ReportStatus("A worker is stuck");
  });
  while (!stopping_) {
    if (watched) overdue.SetAfter(2 * interval);
    co_await probe_();
    overdue.Cancel();
    if (stopping_) break;
    Notify((watched ? "WATCHDOG=1\nSTATUS=" : "STATUS=") + status_());
    next.SetAfter(interval);
    co_await wake_.Wait();
  }
}

}  // namespace varve::systemd
