// Keeps a store's list of purges and its rows in the checkpoint alike.
#pragma once

#include "engine/base/status.h"
#include "engine/checkpoint/committer.h"
#include "engine/checkpoint/database.h"
#include "engine/log/purges.h"

namespace varve::checkpoint {

// Blocks. Fails with kCorruption if a row is malformed.
Status LoadPurges(Database& database, log::Purges& purges);

// Adds the changes to the committer's next round.
void NotePurges(const log::Purges::Changes& changes, Committer& committer);

}  // namespace varve::checkpoint
