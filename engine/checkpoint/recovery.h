#pragma once

#include <cstdint>

#include "engine/base/counter.h"
#include "engine/base/status.h"
#include "engine/checkpoint/committer.h"
#include "engine/checkpoint/database.h"
#include "engine/io/task.h"
#include "engine/log/log.h"

namespace varve::checkpoint {

// Rebuilds the index and segment table from the checkpoint and the unsealed segments, and notes
// with `committer` what it has settled. It writes nothing, and blocks the store's thread.
// `read_bytes` rises as it reads the checkpoint.
//
// Gives the last committed round: 0 for an empty database. kCorruption means that the checkpoint
// is damaged or is not that of these segments; neither may then be used.
io::Task<Result<uint64_t>> Recover(log::Log& log, Database& database, Committer& committer,
                                   Counter& read_bytes);

}  // namespace varve::checkpoint
