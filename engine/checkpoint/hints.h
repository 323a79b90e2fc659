#pragma once

#include "engine/checkpoint/committer.h"
#include "engine/io/task.h"
#include "engine/log/log.h"

namespace varve::checkpoint {

// Notes the hit counters and the policy's state. They sway only what is evicted next, so a crash
// may find them out of date.
io::Task<> SaveHints(log::Log& log, Committer& committer);

// Calls SaveHints periodically while flash is being written, until the log is stopping.
io::Task<> KeepHintsSaved(log::Log& log, Committer& committer);

}  // namespace varve::checkpoint
