// Each part's statistics under the names that /stats and /metrics give them. A name never changes.
#pragma once

#include "daemon/admin/stat.h"
#include "daemon/cache/counters.h"
#include "daemon/cache/guess/ledger.h"
#include "daemon/http/server_options.h"
#include "daemon/origin/options.h"
#include "daemon/peers/node.h"
#include "engine/engine.h"

namespace varve::server {

admin::StatGroup Describe(const EngineStats& stats);
admin::StatGroup Describe(const cache::Counters& counters, uint64_t fill_buffer_bytes,
                          uint64_t active_keys);
admin::StatGroup DescribeGuesses(const cache::Ledger& ledger, const origin::Stats& origin);
admin::StatGroup Describe(const http::ServerStats& stats);
admin::StatGroup Describe(const origin::Stats& stats);
admin::StatGroup Describe(const peers::Stats& stats);
admin::StatGroup DescribeProcess();

}  // namespace varve::server
