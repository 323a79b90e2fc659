// Each part's statistics under the names that /stats and /metrics give them. A name never changes.
#pragma once

#include "daemon/admin/stat.h"
#include "daemon/cache/cache.h"
#include "daemon/http/server_options.h"
#include "daemon/origin/options.h"
#include "daemon/peers/stats.h"
#include "engine/engine.h"

namespace varve::server {

admin::StatGroup Describe(const EngineStats& stats);
admin::StatGroup Describe(const cache::Stats& stats);
admin::StatGroup Describe(const http::ServerStats& stats);
admin::StatGroup Describe(const origin::Stats& stats);
admin::StatGroup Describe(const peers::Stats& stats);
admin::StatGroup DescribeProcess();

}  // namespace varve::server
