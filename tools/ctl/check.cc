#include <fmt/core.h>

#include "daemon/admin/formats.h"
#include "engine/engine.h"
#include "tools/ctl/commands.h"

namespace varve::ctl {
namespace {

std::string FormatReport(const std::string& folder, const CheckReport& report, bool as_json) {
  if (!as_json) {
    return fmt::format("{}: {} sound records ({}) in {} segments; {} damaged\n", Printable(folder),
                       report.sound_records, FormatSize(report.sound_bytes), report.segments,
                       report.damaged_records);
  }
  std::string name;
  admin::AppendJsonString(name, folder);
  return fmt::format(
      "{{\"folder\":{},\"segments\":{},\"sound_records\":{},\"sound_bytes\":{},"
      "\"damaged_records\":{}}}\n",
      name, report.segments, report.sound_records, report.sound_bytes, report.damaged_records);
}

}  // namespace

Exit Check(const Options& options) {
  Exit exit = Exit::kSuccess;
  for (const std::string& folder : options.operands) {
    const Result<CheckReport> report = CheckStore(folder);
    if (!report.ok()) {
      Complain(report.status().message());
      const bool is_damage = report.status().code() == Status::Code::kCorruption;
      exit = std::max(exit, is_damage ? Exit::kNegative : Exit::kFailure);
      continue;
    }
    Print(FormatReport(folder, *report, options.json));
    if (report->damaged_records > 0) exit = Exit::kNegative;
  }
  return exit;
}

}  // namespace varve::ctl
