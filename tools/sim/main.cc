#include <memory>

#include "engine/base/text.h"
#include "engine/cli/command_line.h"
#include "engine/cli/output.h"
#include "tools/sim/command.h"
#include "tools/sim/runs.h"
#include "tools/trace/reader.h"

namespace varve::sim {
namespace {

using cli::Print;

Result<Workload> LoadWorkload(const Command& command) {
  const Result<std::unique_ptr<trace::Reader>> reader = trace::Reader::Open(command.trace);
  if (!reader.ok()) return reader.status();
  return Workload::Load(**reader, command.sample_rate);
}

Status Execute(const Command& command) {
  if (!command.curve_path.empty()) {
    if (Status found = plot::CheckGnuplot(); !found.ok()) return found.In("--curve");
  }
  const Result<Workload> workload = LoadWorkload(command);
  if (!workload.ok()) return workload.status();
  if (command.summary) {
    return Print(FormatSummary(*workload, Summarize(*workload), command.output));
  }
  const Result<std::vector<Run>> runs = PlanRuns(command, *workload);
  if (!runs.ok()) return runs.status();
  const std::vector<Outcome> outcomes =
      SimulateAll(*workload, command.setup, *runs, command.threads);
  Status printed = Print(FormatOutcomes(outcomes, command.output));
  if (!printed.ok() || command.curve_path.empty()) return printed;
  return plot::DrawSvg(Curves(outcomes, command.curve_metric), command.curve_path).In("--curve");
}

Status Main(std::span<const char* const> arguments) {
  using Wish = cli::CommandLine::Wish;
  const std::vector<cli::FlagGroup> groups = FlagGroups();
  const Result<cli::CommandLine> line = cli::ReadCommandLine(arguments, groups);
  if (!line.ok()) return line.status();
  if (line->wish == Wish::kHelp) return Print(cli::HelpText(Usage(), groups));
  if (line->wish == Wish::kVersion) return Print("varve-sim " VARVE_VERSION "\n");
  if (!line->operands.empty()) {
    return Status::InvalidArgument(Quote(line->operands.front()) +
                                   " is not a flag; name a trace with --trace");
  }
  const Result<Command> command = CommandFromFlags(line->settings);
  return command.ok() ? Execute(*command) : command.status();
}

}  // namespace
}  // namespace varve::sim

int main(int argc, char** argv) {
  const varve::Status status = varve::sim::Main({argv + 1, argv + argc});
  if (status.ok()) return 0;
  varve::cli::Complain("varve-sim", status.message());
  return 1;
}
