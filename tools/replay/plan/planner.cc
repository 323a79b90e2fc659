#include "tools/replay/plan/planner.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/base/text.h"
#include "engine/cli/help.h"
#include "tools/replay/plan/option_table.h"
#include "tools/replay/workload/object.h"

namespace varve::replay {
namespace {

struct FoundOption {
  const Option* option = nullptr;
  bool is_for_run = true;
};

FoundOption FindOption(std::string_view name) {
  for (const OptionGroup& group : OptionGroups()) {
    for (const Option& option : group.options) {
      if (name == option.name) return {&option, group.is_for_run};
    }
  }
  return {};
}

Status UnknownOption(std::string_view name, const OutsideOptions& outside) {
  std::vector<std::string_view> known(outside.names.begin(), outside.names.end());
  for (const OptionGroup& group : OptionGroups()) {
    for (const Option& option : group.options) known.emplace_back(option.name);
  }
  const std::string_view typed = name.substr(0, name.find_first_of(": "));
  const std::string_view nearest = cli::NearestName(typed, known).name;
  return Status::InvalidArgument(fmt::format("unknown option {}; did you mean {}{}?",
                                             Quote(typed.empty() ? name : typed), nearest,
                                             nearest == typed ? "=VALUE" : ""));
}

Status Apply(const Setting& setting, bool in_job, Scope scope, const OutsideOptions& outside) {
  const FoundOption found = FindOption(setting.name);
  if (found.option == nullptr &&
      std::count(outside.names.begin(), outside.names.end(), setting.name) == 0) {
    return UnknownOption(setting.name, outside);
  }
  if (found.is_for_run && in_job) {
    return Status::InvalidArgument(setting.name + " holds for the whole run; put it in [global]");
  }
  const bool is_switch = found.option != nullptr && *found.option->value == '\0';
  if (setting.value ? setting.value->empty() : !is_switch) {
    return Status::InvalidArgument(setting.name + " needs a value");
  }
  const std::string value = setting.value.value_or("1");
  const Status set =
      found.option == nullptr ? outside.set(setting.name, value) : found.option->set(scope, value);
  return set.In(setting.place.empty() ? "--" + setting.name : setting.name);
}

Status ApplyAll(std::span<const Setting> settings, bool in_job, Scope scope,
                const OutsideOptions& outside) {
  for (const Setting& setting : settings) {
    const Status applied = Apply(setting, in_job, scope, outside);
    if (!applied.ok()) return setting.Locate(applied);
  }
  return {};
}

void ApplyDefaults(Scope scope) {
  for (const OptionGroup& group : OptionGroups()) {
    for (const Option& option : group.options) {
      if (*option.fallback != '\0') VARVE_CHECK(option.set(scope, option.fallback).ok());
    }
  }
}

const char* FindWorkloadConflict(const Job& job) {
  const GeneratorOptions& generator = job.generator;
  const ReadOptions& read = job.read;
  if (!job.trace.path.empty() && (read.pattern != ReadPattern::kGet || generator.in_rounds)) {
    return "a trace has its own requests; drop read_pattern and rw=write_read";
  }
  if (generator.in_rounds &&
      generator.delete_percent + generator.scan_percent + generator.one_hit_percent > 0) {
    return "rw=write_read takes no delete_percent, scan_percent or one_hit_percent";
  }
  if ((generator.range_percent > 0 || read.has_ranges()) && read.range_bytes == 0) {
    return "range_size must be at least 1";
  }
  if (!read.has_ranges()) return nullptr;
  const bool is_parquet = read.pattern == ReadPattern::kParquet;
  for (const SizeShare& share : generator.sizes) {
    const Object object{0, share.size_bytes, is_parquet ? read.footer_bytes : 0};
    if (!object.is_valid()) return "bs must be at least parquet_footer_size and 12 bytes more";
    if (read.range_offset > 0 && read.range_offset >= object.footer_offset()) {
      return "range_offset must lie within every object, and before any footer";
    }
  }
  return nullptr;
}

// What is wrong with options that are each valid alone, if anything is.
const char* FindConflict(const Job& job, const RunOptions& run) {
  if (job.time_based && job.runtime == Duration::zero()) return "time_based needs a runtime";
  if (job.trace_speed > 0 && job.trace.path.empty()) return "trace_speed needs a trace";
  if (job.trace_speed > 0 && job.requests_per_second > 0) {
    return "trace_speed and rate_iops both set the pace; keep one";
  }
  if (const char* conflict = FindWorkloadConflict(job)) return conflict;
  if (!run.admin_token_file.empty() && !run.admin) return "admin_token_file needs admin";
  if (!run.objects_directory.empty()) {
    return job.time_based ? "write_objects needs a workload that ends; drop time_based" : nullptr;
  }
  if (job.in_process && run.store.directory.empty()) return "ioengine=engine needs a cache_dir";
  if (!job.in_process && !job.http.url)
    return "no url; give the cache's address, as in --url=http://127.0.0.1:8080";
  return nullptr;
}

Status KeepSections(Plan& plan) {
  if (plan.run.sections.empty()) return {};
  std::vector<std::string_view> names = Split(plan.run.sections, ',');
  for (std::string_view& name : names) {
    name = Trim(name);
    if (std::none_of(plan.jobs.begin(), plan.jobs.end(),
                     [&](const Job& job) { return job.name == name; })) {
      return Status::InvalidArgument("--section: no job is named " + Quote(name));
    }
  }
  std::erase_if(plan.jobs, [&](const Job& job) {
    return std::count(names.begin(), names.end(), job.name) == 0;
  });
  return {};
}

bool IsOriginAlone(std::span<const Setting> flags) {
  return !flags.empty() && std::all_of(flags.begin(), flags.end(), [](const Setting& flag) {
    return flag.name.starts_with("origin_");
  });
}

}  // namespace

Result<Plan> MakePlan(std::span<const Section> sections, std::span<const Setting> flags,
                      const OutsideOptions& outside) {
  Plan plan;
  Job global;
  ApplyDefaults({plan.run, global});
  const Section only_job{.name = "replay"};
  if (sections.empty()) sections = {&only_job, 1};
  for (const Section& section : sections) {
    Job& job = section.is_global() ? global : plan.jobs.emplace_back(global);
    job.name = section.name;
    job.place = section.place;
    Status applied = ApplyAll(section.settings, !section.is_global(), {plan.run, job}, outside);
    if (!applied.ok()) return applied;
  }
  for (Job& job : plan.jobs) {
    if (Status applied = ApplyAll(flags, false, {plan.run, job}, outside); !applied.ok()) {
      return applied;
    }
  }
  if (sections.data() == &only_job && !plan.run.origin.listen.empty() && IsOriginAlone(flags)) {
    plan.jobs.clear();
  }
  if (Status kept = KeepSections(plan); !kept.ok()) return kept;
  for (const Job& job : plan.jobs) {
    const char* conflict = FindConflict(job, plan.run);
    if (conflict == nullptr) continue;
    const Status fault = Status::InvalidArgument(conflict);
    return job.place.empty() ? fault : fault.In(fmt::format("{}: [{}]", job.place, job.name));
  }
  return plan;
}

}  // namespace varve::replay
