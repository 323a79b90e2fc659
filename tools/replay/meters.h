#pragma once

#include <optional>
#include <string>

#include "engine/engine.h"
#include "tools/replay/origin/object_handler.h"
#include "tools/replay/report/results.h"
#include "tools/replay/target/remote.h"

namespace varve::replay {

// Reads the counters of whichever servers the run can see. Each source may be absent.
struct Meters {
  struct Reading {
    std::optional<Counters> origin;
    std::optional<Counters> flash;
  };

  const OriginCounters* origin = nullptr;
  Engine* engine = nullptr;
  std::optional<Remote> admin;
  std::string admin_token;  // Empty for none.

  // With `settle`, first waits a few seconds at most for queued values to reach flash.
  io::Task<Result<Reading>> Read(bool settle) const;
};

// How far each counter has moved. One that went back was restarted, and counts from 0.
std::optional<Counters> Difference(const std::optional<Counters>& before,
                                   std::optional<Counters> after);

}  // namespace varve::replay
