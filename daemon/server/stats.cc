#include "daemon/server/stats.h"

#include <sys/resource.h>
#include <unistd.h>

#include "engine/base/text_file.h"

namespace varve::server {
namespace {

using admin::Count;
using admin::Level;

uint64_t WriteAmplificationPercent(const EngineStats& stats) {
  if (stats.admitted_bytes == 0) return 0;
  const auto written = static_cast<double>(stats.flash_write_bytes + stats.checkpoint_write_bytes);
  return static_cast<uint64_t>(100 * written / static_cast<double>(stats.admitted_bytes));
}

uint64_t ResidentBytes() {
  const Result<std::string> pages = ReadTextFile("/proc/self/statm");
  if (!pages.ok()) return 0;
  const std::vector<std::string_view> fields = Split(*pages, ' ');
  return fields.size() < 2 ? 0 : ParseUnsigned(fields[1]).value_or(0) * sysconf(_SC_PAGESIZE);
}

uint64_t CpuMs() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000 +
         (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1000;
}

}  // namespace

admin::StatGroup Describe(const EngineStats& stats) {
  return {
      "engine",
      {
          Count("ram_hits", stats.ram_hits, "Lookups that found their record.")
              .As("hits", R"(tier="ram")"),
          Count("flash_hits", stats.flash_hits).As("hits", R"(tier="flash")"),
          Count("misses", stats.misses, "Lookups that found nothing."),
          Count("admissions", stats.admissions, "New records taken in."),
          Count("dropped_admissions", stats.dropped_admissions, "Not stored, as flash was behind."),
          Count("refused_admissions", stats.refused_admissions, "Kept off flash by the policy."),
          Count("invalidations", stats.invalidations, "Keys erased."),
          Count("reinsertions", stats.reinsertions, "Survivors written again at reclaim."),
          Count("reclaimed_segments", stats.reclaimed_segments, "Segments freed."),
          Count("relinked_segments", stats.relinked_segments, "Segments kept without a rewrite."),
          Count("checksum_failures", stats.checksum_failures, "Damaged records that were found."),
          Count("io_errors", stats.io_errors, "Failed reads and writes."),
          Count("flash_reads", stats.flash_reads, "Reads for lookups."),
          Count("flash_read_bytes", stats.flash_read_bytes, "Bytes read for lookups."),
          Count("flash_writes", stats.flash_writes, "Writes to segments."),
          Count("flash_write_bytes", stats.flash_write_bytes, "All bytes written to segments."),
          Count("admitted_bytes", stats.admitted_bytes, "Bytes of new records."),
          Count("reinserted_bytes", stats.reinserted_bytes, "Bytes of survivors."),
          Count("checkpoints", stats.checkpoints, "Checkpoints made."),
          Count("checkpoint_write_bytes", stats.checkpoint_write_bytes, "All that RocksDB wrote."),
          Count("checkpoint_read_bytes", stats.checkpoint_read_bytes,
                "Read to load the index and to save the hit counters."),
          Level("write_amplification_percent", WriteAmplificationPercent(stats),
                "Bytes written for each byte admitted, since the start.")
              .DividedBy(100, "write_amplification_ratio"),
          Level("erased_prefixes", stats.erased_prefixes,
                "Prefix purges in force. Past 65,536 they are merged."),
          Level("checkpoint_lag_ms", stats.checkpoint_lag_ms,
                "The age of the oldest change that is not yet durable.")
              .DividedBy(1000, "checkpoint_age_seconds"),
          Level("records", stats.records, "Records held."),
          Level("ghosts", stats.ghosts, "Evicted records that are remembered."),
          Level("index_bytes", stats.index_bytes, "Memory for records and ghosts."),
          Level("ram_bytes", stats.ram_bytes, "Held by the RAM tier."),
          Level("write_queue_bytes", stats.write_queue_bytes, "Waiting for flash."),
          Level("capacity_bytes", stats.capacity_bytes, "The size of the store."),
          Level("segment_bytes", stats.segment_bytes, "The size of a segment."),
          Level("small_segments", stats.small_segments, "Segments in each queue.")
              .As("segments", R"(queue="small")"),
          Level("main_segments", stats.main_segments).As("segments", R"(queue="main")"),
          Level("free_segments", stats.free_segments).As("segments", R"(queue="free")"),
          Level("recovered_records", stats.recovered_records, "Records found at the start."),
          Level("drives", stats.drives, "Folders and devices."),
          Level("loading_drives", stats.loading_drives, "Drives whose index is being loaded."),
          Level("failed_drives", stats.failed_drives, "Drives out of use, or failing."),
      }};
}

admin::StatGroup Describe(const cache::Counters& counters, uint64_t fill_buffer_bytes,
                          uint64_t active_keys) {
  using enum http::Outcome;
  return {
      "cache",
      {
          Count("hits", counters.RequestsWith(kHit), "Requests.")
              .As("requests", R"(outcome="hit")"),
          Count("misses", counters.RequestsWith(kMiss)).As("requests", R"(outcome="miss")"),
          Count("partial_hits", counters.RequestsWith(kPartialHit))
              .As("requests", R"(outcome="partial_hit")"),
          Count("revalidations", counters.RequestsWith(kRevalidation))
              .As("requests", R"(outcome="revalidation")"),
          Count("passes", counters.RequestsWith(kPass)).As("requests", R"(outcome="pass")"),
          Count("writes", counters.RequestsWith(kWrite)).As("requests", R"(outcome="write")"),
          Count("hit_bytes", counters.hit_bytes.value(), "Body bytes sent for hits."),
          Count("miss_bytes", counters.miss_bytes.value(), "Body bytes sent for other requests."),
          Count("collapsed", counters.collapsed.value(), "Requests that joined another's fill."),
          Count("stale_served", counters.stale_served.value(),
                "Responses served past their lifetime."),
          Count("not_modified", counters.not_modified.value(), "Revalidations that kept the body."),
          Count("uncacheable", counters.uncacheable.value(), "Responses that could not be stored."),
          Count("purges", counters.purges.value(), "Purges through the admin port."),
          Count("changed_objects", counters.changed_objects.value(),
                "Found changed or gone in mid-fetch."),
          Count("resumed_fills", counters.resumed_fills.value(), "Fills taken up after a break."),
          Count("unbuffered_reads", counters.unbuffered_reads.value(), "Reads that got no fill."),
          Count("aborted_responses", counters.aborted_responses.value(),
                "Responses that the cache broke off."),
          Count("range_fallbacks", counters.range_fallbacks.value(),
                "Fills whose first response took over from parallel ranges."),
          Count("outdated_copies", counters.outdated_copies.value(),
                "Objects erased because an answer showed another version."),
          Count("restored_objects", counters.restored_objects.value(),
                "Objects kept through a write that the origin refused."),
          Level("fill_buffer_bytes", fill_buffer_bytes, "Memory held by fills."),
          Level("active_keys", active_keys, "Keys with a fill or a write under way."),
      }};
}

admin::StatGroup Describe(const http::ServerStats& stats) {
  return {
      "http",
      {
          Level("open_connections", stats.open_connections.load(), "Clients connected."),
          Count("connections", stats.connections.value(), "Connections accepted."),
          Count("http2_connections", stats.http2_connections.value(),
                "Connections that chose HTTP/2."),
          Count("http2_requests", stats.http2_requests.value(), "Requests over HTTP/2."),
          Count("http2_resets", stats.http2_resets.value(), "Streams that clients reset."),
          Count("http2_errors", stats.http2_errors.value(),
                "HTTP/2 connections ended for a fault or a limit."),
          Count("refused_connections", stats.refused_connections.value(),
                "Over --max_connections."),
          Count("accept_errors", stats.accept_errors.value(), "Failures to accept."),
          Count("tls_errors", stats.tls_errors.value(), "Connections that failed in TLS."),
          Count("bad_requests", stats.bad_requests.value(), "Malformed or oversized requests."),
          Count("timeouts", stats.timeouts.value(), "Heads, bodies and sends that timed out."),
          Count("aborted_responses", stats.aborted_responses.value(), "Begun and not finished."),
          Count("responses_2xx", stats.responses[0].value(), "Responses begun.")
              .As("responses", R"(class="2xx")"),
          Count("responses_3xx", stats.responses[1].value()).As("responses", R"(class="3xx")"),
          Count("responses_4xx", stats.responses[2].value()).As("responses", R"(class="4xx")"),
          Count("responses_5xx", stats.responses[3].value()).As("responses", R"(class="5xx")"),
          Count("sent_bytes", stats.sent_bytes.value(), "Heads and bodies, before TLS."),
      }};
}

admin::StatGroup Describe(const origin::Stats& stats) {
  return {
      "origin",
      {
          Level("open_requests", stats.open_requests.load(), "Requests under way."),
          Count("requests", stats.requests.value(), "Requests sent, retries and hedges included."),
          Count("retries", stats.retries.value(), "Tries after the first."),
          Count("hedges", stats.hedges.value(), "Second copies of reads that were late."),
          Count("hedge_wins", stats.hedge_wins.value(), "Hedges whose answer was taken."),
          Count("connections", stats.connections.value(), "Connections made."),
          Count("connection_waits", stats.connection_waits.value(),
                "Requests that waited for one of --origin_connections."),
          Count("errors", stats.errors.value(), "Tries that failed in transport."),
          Count("timeouts", stats.timeouts.value(), "Tries that timed out."),
          Count("responses_5xx", stats.responses_5xx.value(), "Tries answered with a 5xx."),
          Count("received_bytes", stats.received_bytes.value(), "Body bytes received."),
          Count("sent_bytes", stats.sent_bytes.value(), "Body bytes sent."),
      }};
}

admin::StatGroup Describe(const peers::Stats& stats) {
  return {"peers",
          {
              Level("peers", stats.peers, "Other nodes in --peers."),
              Level("down_peers", stats.down_peers, "Those that did not take the last message."),
              Level("queued_invalidations", stats.queued_invalidations, "Not yet confirmed."),
              Level("held_writes", stats.held_writes, "Peers' writes under way."),
              Count("sent_invalidations", stats.sent_invalidations, "Confirmed by peers."),
              Count("received_invalidations", stats.received_invalidations, "Taken from peers."),
              Count("failed_messages", stats.failed_messages, "Tries that no peer confirmed."),
              Count("refused_messages", stats.refused_messages, "Messages that were not taken."),
              Count("queue_overflows", stats.queue_overflows, "Queues turned into one purge."),
          }};
}

admin::StatGroup DescribeProcess() {
  return {"process",
          {
              Count("cpu_ms", CpuMs(), "User and system time.").DividedBy(1000, "cpu_seconds"),
              Level("resident_bytes", ResidentBytes(), "Resident memory."),
          }};
}

}  // namespace varve::server
