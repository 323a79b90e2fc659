// What a run is to do. option_table.cc says what each field means to a user.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/origin/endpoint.h"
#include "engine/base/units.h"
#include "tools/trace/options.h"

namespace varve::replay {

struct SizeShare {
  uint64_t size_bytes = 0;
  double percent = 0;
};

enum class ReadPattern : uint8_t { kGet, kHead, kHeadThenGet, kRanges, kParquet };
enum class RangeOrder : uint8_t { kForward, kBackward, kRandom };

// The requests that make up one read of an object.
struct ReadOptions {
  ReadPattern pattern = ReadPattern::kGet;
  bool share_reads = false;

  uint64_t range_bytes = 0;
  uint64_t range_count = 0;  // 0 for the pattern's own.
  uint64_t range_offset = 0;
  uint64_t range_gap_bytes = 0;
  uint64_t range_align_bytes = 1;
  RangeOrder range_order = RangeOrder::kForward;

  uint64_t footer_bytes = 0;
  uint64_t tail_bytes = 8;
  bool parquet_head = true;
  bool parquet_suffix = false;

  bool has_ranges() const {
    return pattern == ReadPattern::kRanges || pattern == ReadPattern::kParquet;
  }
};

struct GeneratorOptions {
  bool sequential = false;
  bool shuffle = false;
  bool in_rounds = false;  // Each pass writes all objects, and then reads them.
  bool overwrite = false;
  std::optional<double> fixed_read_percent = 100;  // Empty for a mix.
  double mix_read_percent = 50;
  double delete_percent = 0;
  uint64_t objects = 0;
  uint64_t footprint_bytes = 0;
  uint64_t first_key = 0;
  std::vector<SizeShare> sizes = {{4 * kKiB, 100}};  // The shares add up to 100.
  double zipf_theta = 0;
  uint64_t seed = 0;
  double range_percent = 0;
  double scan_percent = 0;
  uint64_t scan_objects = 0;
  double one_hit_percent = 0;
};

struct HttpOptions {
  std::optional<origin::Endpoint> url;
  std::optional<origin::Endpoint> verify_origin;
  std::string header;
  std::string ca_file;
  bool sigv4 = false;
  std::string sigv4_region;
  Duration timeout = std::chrono::seconds(30);
  uint64_t bytes_per_second = 0;
};

struct Job {
  std::string name;
  std::string place;  // "FILE:LINE" of its section, if it has one.
  bool stonewall = false;
  uint64_t threads = 1;
  uint64_t depth = 1;

  Duration runtime{};
  Duration ramp_time{};
  bool time_based = false;
  uint64_t max_requests = 0;  // For each thread.
  uint64_t loops = 1;

  double requests_per_second = 0;  // For each thread.
  bool poisson = false;
  double trace_speed = 0;

  trace::Options trace;  // With no path, the workload is generated.
  GeneratorOptions generator;
  ReadOptions read;

  bool in_process = false;
  HttpOptions http;
  bool verify = true;
  bool continue_on_error = false;
};

struct LatencyShare {
  Duration time{};
  double percent = 0;
};

struct LatencyOptions {
  std::vector<LatencyShare> shares = {{Duration::zero(), 100}};  // They add up to 100.
  Duration jitter{};
  uint64_t seed = 0;
};

struct OriginOptions {
  std::string listen;  // Empty for no origin.
  LatencyOptions latency;
  uint64_t bytes_per_second = 0;  // For each connection.
  Duration max_age{};
};

struct StoreOptions {
  std::string directory;
  uint64_t cache_bytes = 0;
  uint64_t ram_bytes = 0;
  uint64_t segment_bytes = 0;
};

// Holds for all jobs.
struct RunOptions {
  OriginOptions origin;
  StoreOptions store;
  std::optional<origin::Endpoint> admin;
  std::string admin_token_file;
  std::string objects_directory;
  std::string sections;
  bool parse_only = false;

  bool json = false;
  std::string output_path;
  std::string plot_directory;
  std::optional<Duration> status_interval;  // Empty: each second, if there is a terminal.
};

struct Plan {
  RunOptions run;
  std::vector<Job> jobs;  // Empty when the origin is to stand alone.
};

}  // namespace varve::replay
