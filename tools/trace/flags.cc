#include "tools/trace/flags.h"

#include <array>

#include "engine/base/units.h"
#include "engine/cli/values.h"
#include "tools/trace/layout.h"

namespace varve::trace {
namespace {

// Each list of names is in the order of its enum.
constexpr std::array<std::string_view, 8> kFormatNames = {
    "auto", "csv", "ibm", "oracleGeneral", "msr", "twitter", "wikimedia", "varve"};
constexpr std::array<std::string_view, 3> kWritesNames = {"keep", "skip", "as_reads"};

template <typename Enum>
Status SetNamed(Enum& target, std::span<const std::string_view> names, std::string_view value) {
  const Result<size_t> place = cli::FindChoice(value, names);
  if (place.ok()) target = static_cast<Enum>(*place);
  return place.status();
}

}  // namespace

std::vector<cli::Flag> Flags() {
  return {
      {"trace", "FILE", "", "The trace: a plain, gzip or zstd file, or - for standard input."},
      {"trace_format", "NAME", "auto",
       "Or csv, ibm, oracleGeneral, msr, twitter, wikimedia, varve."},
      {"trace_columns", "ROLE=COLUMN,...", "",
       "CSV columns by title or number, such as key=url,size=bytes or key=2,size=3."},
      {"trace_object_size", "SIZE", "", "Gives every object this size, in place of the trace's."},
      {"trace_block_size", "SIZE", "", "Cuts objects into blocks of this size, such as 4MB."},
      {"trace_writes", "HOW", "keep", "Writes, deletes and HEADs: keep, skip or as_reads."},
      {"trace_limit", "N", "", "Stops after this many requests."},
  };
}

Status SetOption(Options& options, std::string_view name, std::string_view value) {
  if (name == "trace_format") return SetNamed(options.format, kFormatNames, value);
  if (name == "trace_writes") return SetNamed(options.writes, kWritesNames, value);
  if (name == "trace_object_size") return cli::Assign(options.object_bytes, ParseSize(value));
  if (name == "trace_block_size") return cli::Assign(options.block_bytes, ParseSize(value));
  if (name == "trace_columns") {
    options.columns = value;
    return CheckColumns(value);
  }
  if (name == "trace_limit") {
    return cli::Assign(options.max_requests, cli::ParseCount(value, 0, UINT64_MAX));
  }
  VARVE_CHECK(name == "trace");
  options.path = value;
  return {};
}

}  // namespace varve::trace
