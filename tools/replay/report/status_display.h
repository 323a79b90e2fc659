#pragma once

#include <unistd.h>

#include <cstdio>

#include "tools/replay/report/report.h"

namespace varve::replay {

// The live status on standard error: in place on a terminal, else line by line.
class StatusDisplay {
 public:
  StatusDisplay(Duration interval, Progress first) : interval_(interval), last_(first) {}
  ~StatusDisplay() {
    if (shown_ && on_terminal_) std::fputs("\r\033[K", stderr);
  }

  void Update(const Progress& now) {
    if (interval_ == Duration::zero() || now.seconds - last_.seconds < ToSeconds(interval_)) return;
    std::fprintf(stderr, on_terminal_ ? "\r%s\033[K" : "%s\n", StatusLine(last_, now).c_str());
    last_ = now;
    shown_ = true;
  }

 private:
  Duration interval_;
  Progress last_;
  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
};

}  // namespace varve::replay
