// What the daemon tells systemd: its state, and its log.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "engine/base/units.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::systemd {

// One line for `systemctl status`. It does nothing without NOTIFY_SOCKET.
void ReportStatus(std::string_view status);

// Asks that the start or stop under way be given at least `time` from now. For any thread.
void ExtendTimeout(Duration time);

// Tells the service manager how the daemon is. For one thread, which has a loop.
class Notifier {
 public:
  // The task that `probe` gives ends once every thread that serves has shown that it still turns.
  Notifier(std::function<io::Task<>()> probe, std::function<std::string()> status)
      : probe_(std::move(probe)), status_(std::move(status)) {}

  // From now on renews the status, and feeds the watchdog after each probe that ends.
  void Ready();
  void Reloading() const;
  void Reloaded() const;
  // Must follow Ready. Waits for the last probe.
  io::Task<> Stopping();

 private:
  io::Task<> Beat();

  const std::function<io::Task<>()> probe_;
  const std::function<std::string()> status_;
  bool stopping_ = false;
  io::Condition wake_;
  io::TaskGroup beating_;
};

// If standard error is the journal, which keeps its own times, has glog write each message as a
// bare line with its priority. Call it once, before any other thread starts.
void AdaptLogToJournal();

// What marks a line on standard error as an error: nothing, unless that is the journal.
const char* ErrorMark();

}  // namespace varve::systemd
