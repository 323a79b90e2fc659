#pragma once

#include "engine/base/fd.h"
#include "engine/base/status.h"
#include "engine/io/operation.h"
#include "engine/io/task.h"

namespace varve::server {

// SIGTERM, SIGINT and SIGHUP as events on a loop.
class Signals {
 public:
  // Blocks the three signals and ignores SIGPIPE and SIGXFSZ. Call it before any other thread
  // starts.
  static Result<Signals> Catch();

  // The next signal's number, or 0 after Stop.
  io::Task<int> Next();
  void Stop();

 private:
  Fd fd_;
  io::Operation poll_{};
  bool stopped_ = false;
};

}  // namespace varve::server
