#include <fmt/core.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "engine/base/descriptors.h"
#include "engine/cli/output.h"
#include "engine/policy_flags/policy_flags.h"
#include "tools/plot/chart.h"
#include "tools/replay/origin/built_in_origin.h"
#include "tools/replay/plan/command_line.h"
#include "tools/replay/replay.h"
#include "tools/replay/report/report.h"

namespace varve::replay {
namespace {

constexpr int kExitFailure = 1;
constexpr int kExitBadInput = 2;
constexpr int kExitSignalled = 128;

std::atomic<bool> stop = false;
volatile std::sig_atomic_t caught_signal = 0;

int Complain(const Status& fault, int exit_status) {
  cli::Complain("varve-replay", fault.message());
  return exit_status;
}

// The first signal ends the run with a report, and a second ends the process.
void SetUpProcess() {
  struct sigaction action {};
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  action.sa_handler = [](int number) {
    caught_signal = number;
    stop = true;
  };
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
}

// Leaves an earlier report as it is.
Status CheckOutputs(const RunOptions& run) {
  if (!run.output_path.empty() && !std::ofstream(run.output_path, std::ios::app)) {
    return Status::FromErrno(run.output_path, errno);
  }
  if (run.plot_directory.empty()) return {};
  std::error_code error;
  std::filesystem::create_directories(run.plot_directory, error);
  return error ? Status::FromErrno(run.plot_directory, error.value()) : plot::CheckGnuplot();
}

Status Publish(const RunOptions& run, std::span<const GroupResult> results) {
  const std::string report =
      run.json ? JsonReport(results, caught_signal != 0) : TextReport(results);
  if (run.output_path.empty()) {
    if (Status printed = cli::Print(report); !printed.ok()) return printed;
  } else if (!(std::ofstream(run.output_path) << report << std::flush)) {
    return Status::FromErrno(run.output_path, errno);
  }
  return run.plot_directory.empty() ? Status() : DrawPlots(results, run.plot_directory);
}

bool ListFailures(std::span<const GroupResult> results) {
  bool any = false;
  for (const GroupResult& group : results) {
    for (const JobResult& job : group.jobs) {
      for (const std::string& message : job.tally.messages) {
        cli::Complain("varve-replay", job.name + ": " + message);
        any = true;
      }
    }
  }
  return any;
}

int WriteObjects(const Plan& plan) {
  const Result<WrittenObjects> written = WriteObjectFiles(plan);
  if (!written.ok()) return Complain(written.status(), kExitBadInput);
  fmt::print("wrote {} objects, {}\n", written->objects, FormatSize(written->bytes));
  return 0;
}

int Execute(const Plan& plan, const index::PolicyOptions& policy) {
  MakeRoomForDescriptors();
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return Complain(loop.status(), kExitFailure);
  Replay replay(plan, stop);
  Status status = replay.Prepare(policy);
  if (status.ok() && plan.run.parse_only) return 0;
  if (status.ok()) status = CheckOutputs(plan.run);
  if (!status.ok()) return Complain(status, kExitBadInput);
  SetUpProcess();
  if (plan.jobs.empty()) fmt::print(stderr, "origin listening on {}\n", replay.origin()->url());

  status = (*loop)->RunUntilDone(replay.Run());
  if (plan.jobs.empty()) return 0;
  const Status published = Publish(plan.run, replay.results());
  const bool failed = ListFailures(replay.results());
  if (!status.ok()) {
    return Complain(status,
                    status.code() == Status::Code::kInvalidArgument ? kExitBadInput : kExitFailure);
  }
  if (!published.ok()) return Complain(published, kExitFailure);
  if (failed) return kExitFailure;
  return caught_signal != 0 ? kExitSignalled + caught_signal : 0;
}

int Tell(std::string_view text) {
  const Status printed = cli::Print(text);
  return printed.ok() ? 0 : Complain(printed, kExitFailure);
}

int Main(std::span<const char* const> arguments) {
  using Wish = cli::CommandLine::Wish;
  const std::vector<cli::FlagGroup> groups = FlagGroups();
  if (arguments.empty()) {
    fmt::print(stderr, "{}", cli::HelpText(Usage(), groups));
    return kExitBadInput;
  }
  const Result<cli::CommandLine> line = cli::ReadCommandLine(arguments, groups);
  if (!line.ok()) return Complain(line.status(), kExitBadInput);
  if (line->wish == Wish::kHelp) return Tell(cli::HelpText(Usage(), groups));
  if (line->wish == Wish::kVersion) return Tell("varve-replay " VARVE_VERSION "\n");
  const Result<Plan> plan = PlanFromCommandLine(*line);
  if (!plan.ok()) return Complain(plan.status(), kExitBadInput);
  const StoreOptions& store = plan->run.store;
  const Result<index::PolicyOptions> policy =
      PolicyOptionsFromFlags(store.cache_bytes, store.ram_bytes);
  if (!policy.ok()) return Complain(policy.status(), kExitBadInput);
  if (!plan->run.objects_directory.empty()) return plan->run.parse_only ? 0 : WriteObjects(*plan);
  return Execute(*plan, *policy);
}

}  // namespace
}  // namespace varve::replay

int main(int argc, char** argv) { return varve::replay::Main({argv + 1, argv + argc}); }
