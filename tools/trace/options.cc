#include "tools/trace/options.h"

#include <fmt/core.h>

#include <array>

#include "engine/base/text.h"
#include "engine/base/units.h"
#include "tools/trace/layout.h"

namespace varve::trace {
namespace {

// Both in the order of their enum.
constexpr std::array<std::string_view, 8> kFormatNames = {
    "auto", "csv", "ibm", "oracleGeneral", "msr", "twitter", "wikimedia", "varve"};
constexpr std::array<std::string_view, 3> kWritesNames = {"keep", "skip", "as_reads"};

constexpr std::array<std::string_view, 7> kOptionNames = {
    "trace",        "trace_format", "trace_columns", "trace_object_size", "trace_block_size",
    "trace_writes", "trace_limit"};

template <typename Enum>
Status SetNamed(Enum& target, std::span<const std::string_view> names, std::string_view value) {
  std::string known;
  for (size_t i = 0; i < names.size(); ++i) {
    if (EqualsIgnoringCase(names[i], value)) {
      target = static_cast<Enum>(i);
      return {};
    }
    known.append(i == 0 ? "" : ", ").append(names[i]);
  }
  return Status::InvalidArgument(fmt::format("{} is not one of {}", Quote(value), known));
}

Status SetBytes(uint64_t& target, std::string_view value) {
  const Result<uint64_t> bytes = ParseSize(value);
  if (bytes.ok()) target = *bytes;
  return bytes.status();
}

}  // namespace

std::span<const std::string_view> OptionNames() { return kOptionNames; }

Status SetOption(Options& options, std::string_view name, std::string_view value) {
  if (name == "trace_format") return SetNamed(options.format, kFormatNames, value);
  if (name == "trace_writes") return SetNamed(options.writes, kWritesNames, value);
  if (name == "trace_object_size") return SetBytes(options.object_bytes, value);
  if (name == "trace_block_size") return SetBytes(options.block_bytes, value);
  if (name == "trace_columns") {
    options.columns = value;
    return CheckColumns(value);
  }
  if (name == "trace_limit") {
    const std::optional<uint64_t> count = ParseUnsigned(value);
    if (!count) return Status::InvalidArgument(Quote(value) + " is not a whole number");
    options.max_requests = *count;
    return {};
  }
  VARVE_CHECK(name == "trace");
  options.path = value;
  return {};
}

std::string_view FormatName(Format format) { return kFormatNames[static_cast<size_t>(format)]; }

}  // namespace varve::trace
