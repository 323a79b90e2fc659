#include <gflags/gflags.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <string>

#include "engine/base/text.h"
#include "tools/sim/command.h"
#include "tools/sim/curve.h"
#include "tools/trace/reader.h"

DECLARE_bool(help);
DECLARE_bool(version);

namespace varve::sim {
namespace {

Status Print(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return {};
  return Status::FromErrno("cannot write to standard output", errno);
}

Result<Workload> LoadWorkload(const Command& command) {
  const Result<std::unique_ptr<trace::Reader>> reader = trace::Reader::Open(command.trace);
  if (!reader.ok()) return reader.status();
  return Workload::Load(**reader, command.sample_rate);
}

// `stray` is the first argument that is not a flag, if there is one.
Status Main(const char* stray) {
  if (FLAGS_help) return Print(HelpText());
  if (FLAGS_version) return Print("varve-sim " VARVE_VERSION "\n");
  if (stray != nullptr) {
    return Status::InvalidArgument(Quote(stray) + " is not a flag; name a trace with --trace");
  }
  const Result<Command> command = CommandFromFlags();
  if (!command.ok()) return command.status();
  if (!command->curve_path.empty()) {
    if (Status found = plot::CheckGnuplot(); !found.ok()) return found.In("--curve");
  }
  const Result<Workload> workload = LoadWorkload(*command);
  if (!workload.ok()) return workload.status();
  if (command->summary) {
    return Print(FormatSummary(*workload, Summarize(*workload), command->output));
  }
  const Result<std::vector<Run>> runs = PlanRuns(*command, *workload);
  if (!runs.ok()) return runs.status();
  const std::vector<Outcome> outcomes =
      SimulateAll(*workload, command->setup, *runs, command->threads);
  Status printed = Print(FormatOutcomes(outcomes, command->output));
  if (!printed.ok() || command->curve_path.empty()) return printed;
  return plot::DrawSvg(Curves(outcomes, command->curve_metric), command->curve_path).In("--curve");
}

}  // namespace
}  // namespace varve::sim

int main(int argc, char** argv) {
  gflags::ParseCommandLineNonHelpFlags(&argc, &argv, true);
  const varve::Status status = varve::sim::Main(argc > 1 ? argv[1] : nullptr);
  if (status.ok()) return 0;
  std::fprintf(stderr, "varve-sim: %s\n", std::string(status.message()).c_str());
  return 1;
}
