#include "tools/replay/plan/option_table.h"

#include "daemon/http/headers.h"
#include "engine/base/text.h"
#include "tools/replay/plan/values.h"
#include "tools/replay/workload/object.h"
#include "tools/trace/flags.h"

namespace varve::replay {
namespace {

using cli::ParseChoice;
using cli::ParseCount;
using cli::ParseNumber;
using cli::ParseSwitch;

constexpr uint64_t kMostObjects = uint64_t{1} << 40;
constexpr uint64_t kMostRequests = uint64_t{1} << 60;

Result<std::string> AnyText(std::string_view text) { return std::string(text); }

Result<std::string> ParseHeaderLine(std::string_view text) {
  const size_t colon = text.find(':');
  if (colon == std::string_view::npos || !http::IsToken(text.substr(0, colon))) {
    return Status::InvalidArgument("not of the form \"Name: value\"");
  }
  std::string block;
  http::AppendHeader(block, text.substr(0, colon), Trim(text.substr(colon + 1)));
  return block;
}

// A bare port is on loopback.
Result<std::string> ParseListen(std::string_view text) {
  return (ParseUnsigned(text) ? "127.0.0.1:" : "") + std::string(text);
}

// varve-sim has --output=json, and fio --output=FILE; both work.
Status SetOutput(Scope scope, std::string_view text) {
  if (Assign(scope.run.json, ParseChoice<bool>(text, {"text", "json"})).ok()) return {};
  return Assign(scope.run.output_path, AnyText(text));
}

// The setter that stores `parsed`, an expression of `text`, in a field of the scope.
#define SETS(field, parsed) \
  [](Scope scope, std::string_view text) { return Assign(scope.field, parsed); }
// An option that the trace library defines and describes.
#define TRACE_OPTION(name)                                          \
  {                                                                 \
    name, "VALUE", "", "", [](Scope scope, std::string_view text) { \
      return trace::SetOption(scope.job.trace, name, text);         \
    }                                                               \
  }

// clang-format off
constexpr Option kTargetOptions[] = {
  {"url", "URL", "", "The cache, http or https, perhaps with a path prefix.",
   SETS(job.http.url, origin::ParseEndpoint(text))},
  {"ioengine", "http|engine", "http", "Over HTTP, or on the engine in this process.",
   SETS(job.in_process, ParseChoice<bool>(text, {"http", "engine"}))},
  {"verify", "0|1", "1", "Compares every byte. With 0, only status and length are checked.",
   SETS(job.verify, ParseVerify(text))},
  {"verify_origin", "URL", "", "Compares each body with what this origin gives for the same request.",
   SETS(job.http.verify_origin, origin::ParseEndpoint(text))},
  {"continue_on_error", "", "0", "Goes on after a wrong body or a failed request.",
   SETS(job.continue_on_error, ParseSwitch(text))},
  {"timeout", "TIME", "30s", "How long a request may make no progress; 0 for ever.",
   SETS(job.http.timeout, ParseDuration(text))},
  {"client_bandwidth", "SIZE/s", "0", "Reads each connection no faster than this.",
   SETS(job.http.bytes_per_second, ParseBandwidth(text))},
  {"header", "'NAME: VALUE'", "", "A header to add to each request.",
   SETS(job.http.header, ParseHeaderLine(text))},
  {"ca_file", "FILE", "", "Trusts these certificates instead of the system's.",
   SETS(job.http.ca_file, AnyText(text))},
  {"sigv4", "", "0", "Signs with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN.",
   SETS(job.http.sigv4, ParseSwitch(text))},
  {"sigv4_region", "NAME", "us-east-1", "The region to sign for.",
   SETS(job.http.sigv4_region, AnyText(text))},
};

constexpr Option kLoadOptions[] = {
  {"name", "NAME", "", "The job's name in the report.", SETS(job.name, AnyText(text))},
  {"numjobs", "N", "1", "Threads.", SETS(job.threads, ParseCount(text, 1, 256))},
  {"iodepth", "N", "1", "Requests under way, and so connections, for each thread.",
   SETS(job.depth, ParseCount(text, 1, 65536))},
  {"runtime", "TIME", "0", "Stops this long after the ramp; 0 for no limit.",
   SETS(job.runtime, ParseDuration(text))},
  {"time_based", "", "0", "Repeats the workload until runtime is up.",
   SETS(job.time_based, ParseSwitch(text))},
  {"ramp_time", "TIME", "0", "Runs this long before anything but errors is counted.",
   SETS(job.ramp_time, ParseDuration(text))},
  {"number_ios", "N", "0", "Requests for each thread; 0 for one pass over the workload.",
   SETS(job.max_requests, ParseCount(text, 0, kMostRequests))},
  {"loops", "N", "1", "Passes over the workload.", SETS(job.loops, ParseCount(text, 1, 1'000'000))},
  {"rate_iops", "N", "0", "Requests a second for each thread, open-loop; 0 for as fast as possible.",
   SETS(job.requests_per_second, ParseNumber(text, 1e9))},
  {"rate_process", "linear|poisson", "linear", "Even or random gaps at that rate.",
   SETS(job.poisson, ParseChoice<bool>(text, {"linear", "poisson"}))},
  {"stonewall", "", "0", "Waits for the jobs above to end.", SETS(job.stonewall, ParseSwitch(text))},
};

constexpr Option kTraceOptions[] = {
  TRACE_OPTION("trace"),
  TRACE_OPTION("trace_format"),
  TRACE_OPTION("trace_columns"),
  TRACE_OPTION("trace_object_size"),
  TRACE_OPTION("trace_block_size"),
  TRACE_OPTION("trace_writes"),
  TRACE_OPTION("trace_limit"),
  {"trace_speed", "FACTOR", "0", "1 keeps the trace's pace and 10 is ten times it; 0 ignores its times.",
   SETS(job.trace_speed, ParseNumber(text, 1e9))},
};

constexpr Option kGeneratorOptions[] = {
  {"rw", "PATTERN", "randread", "read, write or rw in order; randread, randwrite or randrw; write_read.",
   [](Scope scope, std::string_view text) { return SetPattern(scope.job.generator, text); }},
  {"shuffle", "", "0", "Scatters the order of read, write and rw; each object still comes once a pass.",
   SETS(job.generator.shuffle, ParseSwitch(text))},
  {"overwrite", "", "0", "Each round of write_read writes the same objects, and not new ones.",
   SETS(job.generator.overwrite, ParseSwitch(text))},
  {"rwmixread", "PERCENT", "50", "The reads of rw and randrw.",
   SETS(job.generator.mix_read_percent, ParsePercent(text))},
  {"delete_percent", "PERCENT", "0", "The writes that are deletes instead.",
   SETS(job.generator.delete_percent, ParsePercent(text))},
  {"nrfiles", "N", "", "Objects. Without it, as many as make up size, or else 1000.",
   SETS(job.generator.objects, ParseCount(text, 1, kMostObjects))},
  {"size", "SIZE", "", "The bytes of all objects together.",
   SETS(job.generator.footprint_bytes, ParseSize(text))},
  {"first_key", "N", "0", "The first object's key, to keep jobs apart.",
   SETS(job.generator.first_key, ParseCount(text, 0, kMostRequests))},
  {"bs", "SIZE", "4k", "The size of each object.", SETS(job.generator.sizes, ParseSizeSplit(text))},
  {"bssplit", "SIZE/PERCENT:...", "", "A mix of sizes, such as 4k/60:64k/35:1m/5.",
   SETS(job.generator.sizes, ParseSizeSplit(text))},
  {"random_distribution", "random|zipf:THETA", "random", "How popular the objects are.",
   SETS(job.generator.zipf_theta, ParseDistribution(text))},
  {"randseed", "N", "1", "The same seed gives the same requests.",
   SETS(job.generator.seed, ParseCount(text, 0, UINT64_MAX))},
  {"range_percent", "PERCENT", "0", "The reads that ask for a range.",
   SETS(job.generator.range_percent, ParsePercent(text))},
  {"scan_percent", "PERCENT", "0", "The requests that belong to scans of neighbouring objects.",
   SETS(job.generator.scan_percent, ParsePercent(text))},
  {"scan_length", "N", "1000", "The objects in a scan.",
   SETS(job.generator.scan_objects, ParseCount(text, 1, kMostObjects))},
  {"one_hit_percent", "PERCENT", "0", "The other requests that go to an object never asked for again.",
   SETS(job.generator.one_hit_percent, ParsePercent(text))},
};

constexpr Option kReadOptions[] = {
  {"read_pattern", "PATTERN", "get", "The requests of one read: get, head, head_get, ranges or parquet.",
   SETS(job.read.pattern,
        ParseChoice<ReadPattern>(text, {"get", "head", "head_get", "ranges", "parquet"}))},
  {"share_reads", "", "0", "A thread's connections share the requests of one read, as a parallel download does.",
   SETS(job.read.share_reads, ParseSwitch(text))},
  {"range_size", "SIZE", "64k", "The length of a range.", SETS(job.read.range_bytes, ParseSize(text))},
  {"range_count", "N", "", "Ranges in one read. Without it, all that fit, or one for parquet.",
   SETS(job.read.range_count, ParseCount(text, 1, kMostRequests))},
  {"range_order", "forward|backward|random", "forward", "The order of those ranges.",
   SETS(job.read.range_order, ParseChoice<RangeOrder>(text, {"forward", "backward", "random"}))},
  {"range_offset", "SIZE", "0", "Where in the object those ranges begin.",
   SETS(job.read.range_offset, ParseSize(text))},
  {"range_gap", "SIZE", "0", "The bytes skipped between one range and the next.",
   SETS(job.read.range_gap_bytes, ParseSize(text))},
  {"range_align", "SIZE", "1", "A range at a random place begins at a multiple of this.",
   SETS(job.read.range_align_bytes, ParseSizeWithin(text, 1, kGiB))},
  {"parquet_footer_size", "SIZE", "32k", "The length of each file's footer.",
   SETS(job.read.footer_bytes, ParseSizeWithin(text, 1, kMostFooterBytes))},
  {"parquet_tail_size", "SIZE", "8", "The last bytes that are read first, to find the footer.",
   SETS(job.read.tail_bytes, ParseSizeWithin(text, kParquetTrailerBytes, kGiB))},
  {"parquet_head", "0|1", "1", "Begins with a HEAD.", SETS(job.read.parquet_head, ParseSwitch(text))},
  {"parquet_suffix", "", "0", "Asks for the last bytes as bytes=-N.",
   SETS(job.read.parquet_suffix, ParseSwitch(text))},
};

constexpr Option kOriginOptions[] = {
  {"origin_listen", "[ADDRESS:]PORT", "", "Runs the built-in origin; with no job, until a signal.",
   SETS(run.origin.listen, ParseListen(text))},
  {"origin_latency", "TIME[/PERCENT:...]", "0", "Delays each of its responses, as in 30ms or 30ms/98:500ms/2.",
   SETS(run.origin.latency.shares, ParseLatencySplit(text))},
  {"origin_jitter", "TIME", "0", "Adds up to this much to each delay, at random.",
   SETS(run.origin.latency.jitter, ParseDuration(text))},
  {"origin_seed", "N", "1", "The same seed gives the same delays.",
   SETS(run.origin.latency.seed, ParseCount(text, 0, UINT64_MAX))},
  {"origin_bandwidth", "SIZE/s", "0", "Caps each of its connections.",
   SETS(run.origin.bytes_per_second, ParseBandwidth(text))},
  {"origin_max_age", "TIME", "1d", "The freshness that it states.",
   SETS(run.origin.max_age, ParseDuration(text))},
  {"write_objects", "FOLDER", "", "Sends nothing, and writes the objects for another origin to serve.",
   SETS(run.objects_directory, AnyText(text))},
};

constexpr Option kStoreOptions[] = {
  {"cache_dir", "FOLDER", "", "Where the engine keeps its store.",
   SETS(run.store.directory, AnyText(text))},
  {"cache_size", "SIZE", "1GiB", "Its bytes of segments.", SETS(run.store.cache_bytes, ParseSize(text))},
  {"ram_size", "SIZE", "256MiB", "Its RAM tier.", SETS(run.store.ram_bytes, ParseSize(text))},
  {"segment_size", "SIZE", "16MiB", "Its segments.", SETS(run.store.segment_bytes, ParseSize(text))},
};

constexpr Option kReportOptions[] = {
  {"admin", "URL", "", "varved's admin port, for flash reads and writes.",
   SETS(run.admin, origin::ParseEndpoint(text))},
  {"admin_token_file", "FILE", "", "The token that this port asks for, as for varved.",
   SETS(run.admin_token_file, AnyText(text))},
  {"output_format", "text|json", "text", "The form of the report.",
   SETS(run.json, ParseChoice<bool>(text, {"text", "json"}))},
  {"output", "FILE", "", "Writes the report there; the words text and json choose its form.", SetOutput},
  {"plot_dir", "FOLDER", "", "Draws SVG plots there, with gnuplot.",
   SETS(run.plot_directory, AnyText(text))},
  {"status_interval", "TIME", "", "Between status lines; 0 for none. On a terminal, 1s.",
   SETS(run.status_interval, ParseDuration(text))},
  {"section", "NAME,...", "", "Runs only these jobs.", SETS(run.sections, AnyText(text))},
  {"parse_only", "", "0", "Checks the options and exits.", SETS(run.parse_only, ParseSwitch(text))},
};
// clang-format on

#undef SETS
#undef TRACE_OPTION

constexpr OptionGroup kOptionGroups[] = {
    {"Target", false, kTargetOptions},          {"Load", false, kLoadOptions},
    {"Traces", false, kTraceOptions},           {"Generated workloads", false, kGeneratorOptions},
    {"Ways of reading", false, kReadOptions},   {"Origin", true, kOriginOptions},
    {"Engine in process", true, kStoreOptions}, {"Report", true, kReportOptions},
};

}  // namespace

std::span<const OptionGroup> OptionGroups() { return kOptionGroups; }

}  // namespace varve::replay
