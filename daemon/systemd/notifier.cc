#include "daemon/systemd/notifier.h"

#include <fmt/core.h>
#include <glog/logging.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "engine/io/timer.h"

namespace varve::systemd {
namespace {

constexpr Duration kStatusInterval = std::chrono::seconds(5);

void Notify(const std::string& state) { sd_notify(/*unset_environment=*/0, state.c_str()); }

}  // namespace

void ReportStatus(std::string_view status) { Notify(fmt::format("STATUS={}", status)); }

void ExtendTimeout(Duration time) {
  Notify(fmt::format("EXTEND_TIMEOUT_USEC={}", time / std::chrono::microseconds(1)));
}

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

namespace {

// The variable is inherited, also by a process whose standard error has since been redirected.
bool LogsToJournal() {
  const char* const stream = std::getenv("JOURNAL_STREAM");
  struct stat info {};
  return stream != nullptr && fstat(STDERR_FILENO, &info) == 0 &&
         stream == fmt::format("{}:{}", info.st_dev, info.st_ino);
}

class JournalSink final : public google::LogSink {
 public:
  void send(google::LogSeverity severity, const char* /*path*/, const char* /*file*/, int /*line*/,
            const google::LogMessageTime& /*time*/, const char* message, size_t size) override {
    static constexpr std::array kMarks = {SD_INFO, SD_WARNING, SD_ERR, SD_CRIT};
    std::string text(message, size);
    // A second line would be an entry of its own, with a priority of its own choosing.
    std::replace(text.begin(), text.end(), '\n', ' ');
    std::fputs((kMarks.at(severity) + text + "\n").c_str(), stderr);
  }
};

}  // namespace

void AdaptLogToJournal() {
  if (!LogsToJournal()) return;
  FLAGS_logtostderr = false;
  FLAGS_stderrthreshold = google::NUM_SEVERITIES;
  for (int severity = 0; severity < google::NUM_SEVERITIES; ++severity) {
    google::SetLogDestination(static_cast<google::LogSeverity>(severity), "");
  }
  static auto* const sink = new JournalSink;  // Threads may log until the very end.
  google::AddLogSink(sink);
}

const char* ErrorMark() { return LogsToJournal() ? SD_ERR : ""; }

}  // namespace varve::systemd
