#include <sys/mman.h>

#include <string>
#include <vector>

#include "daemon/cache/options.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/fd.h"
#include "engine/base/text_file.h"
#include "engine/base/units.h"
#include "engine/cli/flag_file.h"
#include "tests/fuzz/fuzz.h"
#include "tools/replay/plan/option_table.h"
#include "tools/replay/plan/planner.h"
#include "tools/trace/flags.h"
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

// Has each unknown name stand for some option, so that its value gets parsed.
void GiveKnownNames(std::vector<replay::Section>& sections) {
  static const std::vector<std::string> kNames = [] {
    std::vector<std::string> names;
    for (const replay::OptionGroup& group : replay::OptionGroups()) {
      for (const replay::Option& option : group.options) names.emplace_back(option.name);
    }
    std::sort(names.begin(), names.end());
    return names;
  }();
  for (replay::Section& section : sections) {
    for (replay::Setting& setting : section.settings) {
      if (std::binary_search(kNames.begin(), kNames.end(), setting.name)) continue;
      setting.name = kNames[std::hash<std::string>()(setting.name) % kNames.size()];
    }
  }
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
  // One row can be cut into millions of blocks.
  options.max_requests = options.max_requests % 200 + 50;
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
  auto sections = replay::ParseJobFile(*text, "job");
  if (!sections.ok()) return;
  // Left to itself, a fuzzer spends its time on suggestions for misspelt names.
  if (input.size() % 64 != 0) GiveKnownNames(*sections);
  const auto plan = replay::MakePlan(*sections, {});
  VARVE_CHECK(plan.ok() || !plan.status().message().empty());
}

}  // namespace varve::fuzz
