#include "daemon/server/stats.h"

namespace varve::server {

admin::StatGroup Describe(const EngineStats& stats) {
  return {"engine",
          {
              {"ram_hits", stats.ram_hits},
              {"flash_hits", stats.flash_hits},
              {"misses", stats.misses},
              {"admissions", stats.admissions},
              {"dropped_admissions", stats.dropped_admissions},
              {"refused_admissions", stats.refused_admissions},
              {"invalidations", stats.invalidations},
              {"reinsertions", stats.reinsertions},
              {"reclaimed_segments", stats.reclaimed_segments},
              {"relinked_segments", stats.relinked_segments},
              {"checksum_failures", stats.checksum_failures},
              {"io_errors", stats.io_errors},
              {"flash_reads", stats.flash_reads},
              {"flash_read_bytes", stats.flash_read_bytes},
              {"flash_writes", stats.flash_writes},
              {"flash_write_bytes", stats.flash_write_bytes},
              {"admitted_bytes", stats.admitted_bytes},
              {"reinserted_bytes", stats.reinserted_bytes},
              {"checkpoints", stats.checkpoints},
              {"checkpoint_write_bytes", stats.checkpoint_write_bytes},
              {"records", stats.records},
              {"ghosts", stats.ghosts},
              {"index_bytes", stats.index_bytes},
              {"ram_bytes", stats.ram_bytes},
              {"write_queue_bytes", stats.write_queue_bytes},
              {"capacity_bytes", stats.capacity_bytes},
              {"segment_bytes", stats.segment_bytes},
              {"small_segments", stats.small_segments},
              {"main_segments", stats.main_segments},
              {"free_segments", stats.free_segments},
              {"recovered_records", stats.recovered_records},
          }};
}

admin::StatGroup Describe(const cache::Stats& stats) {
  return {"cache",
          {
              {"hits", stats.hits},
              {"misses", stats.misses},
              {"partial_hits", stats.partial_hits},
              {"revalidations", stats.revalidations},
              {"passes", stats.passes},
              {"writes", stats.writes},
              {"hit_bytes", stats.hit_bytes},
              {"miss_bytes", stats.miss_bytes},
              {"collapsed", stats.collapsed},
              {"stale_served", stats.stale_served},
              {"not_modified", stats.not_modified},
              {"uncacheable", stats.uncacheable},
              {"purges", stats.purges},
              {"changed_objects", stats.changed_objects},
              {"resumed_fills", stats.resumed_fills},
              {"unbuffered_reads", stats.unbuffered_reads},
              {"aborted_responses", stats.aborted_responses},
              {"fill_buffer_bytes", stats.fill_buffer_bytes},
              {"active_keys", stats.active_keys},
          }};
}

admin::StatGroup Describe(const http::ServerStats& stats) {
  return {"http",
          {
              {"open_connections", stats.open_connections.load()},
              {"connections", stats.connections.value()},
              {"refused_connections", stats.refused_connections.value()},
              {"accept_errors", stats.accept_errors.value()},
              {"tls_errors", stats.tls_errors.value()},
              {"bad_requests", stats.bad_requests.value()},
              {"timeouts", stats.timeouts.value()},
              {"aborted_responses", stats.aborted_responses.value()},
              {"responses_2xx", stats.responses[0].value()},
              {"responses_3xx", stats.responses[1].value()},
              {"responses_4xx", stats.responses[2].value()},
              {"responses_5xx", stats.responses[3].value()},
              {"sent_bytes", stats.sent_bytes.value()},
          }};
}

admin::StatGroup Describe(const origin::Stats& stats) {
  return {"origin",
          {
              {"open_requests", stats.open_requests.load()},
              {"requests", stats.requests.value()},
              {"retries", stats.retries.value()},
              {"connections", stats.connections.value()},
              {"errors", stats.errors.value()},
              {"timeouts", stats.timeouts.value()},
              {"received_bytes", stats.received_bytes.value()},
              {"sent_bytes", stats.sent_bytes.value()},
          }};
}

}  // namespace varve::server
