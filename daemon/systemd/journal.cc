#include "daemon/systemd/journal.h"

#include <fmt/core.h>
#include <glog/logging.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace varve::systemd {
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
    google::SetLogDestination(severity, "");
  }
  static auto* const sink = new JournalSink;  // Threads may log until the very end.
  google::AddLogSink(sink);
}

const char* ErrorMark() { return LogsToJournal() ? SD_ERR : ""; }

}  // namespace varve::systemd
