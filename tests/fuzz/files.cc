#include <sys/mman.h>

#include <string>

#include "daemon/cache/options.h"
#include "daemon/cli/flag_file.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/fd.h"
#include "engine/base/text_file.h"
#include "engine/base/units.h"
#include "tests/fuzz/fuzz.h"
#include "tools/replay/plan/planner.h"
#include "tools/trace/reader.h"

namespace varve::fuzz {
namespace {

// A path to read `bytes` from, until the next call.
std::string AsFile(std::string_view bytes) {
  static const Fd file(memfd_create("input", 0));
  VARVE_CHECK(ftruncate(file.get(), 0) == 0);
  VARVE_CHECK(pwrite(file.get(), bytes.data(), bytes.size(), 0) == std::ssize(bytes));
  return "/proc/self/fd/" + std::to_string(file.get());
}

}  // namespace

void FlagFile(std::string_view input) {
  const Result<std::string> text = DecodeText(input);
  if (!text.ok()) return;
  const auto settings = cli::ParseFlagFile(*text, "flags");
  if (!settings.ok()) return;
  for (const cli::Setting& setting : *settings) {
    VARVE_CHECK(!setting.place.empty());
    const std::string value = setting.value.value_or("");
    if (const auto size = ParseSize(value); size.ok()) FormatSize(*size);
    if (const auto time = ParseDuration(value); time.ok()) VARVE_CHECK(time->count() >= 0);
    std::ignore = cache::ParsePrefixTtls(value);
    if (const auto endpoint = origin::ParseEndpoint(value); endpoint.ok()) {
      const auto again = origin::ParseEndpoint(endpoint->Url());
      VARVE_CHECK(again.ok() && again->Url() == endpoint->Url());
    }
  }
}

// An option as NAME=VALUE on one line, and then the file.
void Trace(std::string_view input) {
  trace::Options options;
  const std::string_view option = TakeLine(input);
  for (const cli::Flag& flag : trace::Flags()) {
    if (!option.starts_with(flag.name + "=")) continue;
    std::ignore = trace::SetOption(options, flag.name, option.substr(flag.name.size() + 1));
  }
  options.path = AsFile(input);
  options.max_requests = 5000;
  const auto reader = trace::Reader::Open(options);
  if (!reader.ok()) return;
  uint64_t time_us = 0;
  for (auto batch = (*reader)->Next(); batch.ok() && !batch->empty(); batch = (*reader)->Next()) {
    for (const trace::Request& request : *batch) {
      VARVE_CHECK(request.offset <= request.size_bytes);
      VARVE_CHECK(request.length <= request.size_bytes - request.offset);
      VARVE_CHECK(request.time_us >= time_us);
      time_us = request.time_us;
    }
  }
}

void JobFile(std::string_view input) {
  const Result<std::string> text = DecodeText(input);
  if (!text.ok()) return;
  const auto sections = replay::ParseJobFile(*text, "job");
  if (!sections.ok()) return;
  const auto plan = replay::MakePlan(*sections, {});
  VARVE_CHECK(plan.ok() || !plan.status().message().empty());
}

}  // namespace varve::fuzz
