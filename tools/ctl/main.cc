#include <glog/logging.h>

#include <csignal>

#include "engine/io/loop.h"
#include "tools/ctl/commands.h"

namespace varve::ctl {
namespace {

Result<Exit> RunOnline(const Options& options) {
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return loop.status();
  const Result<std::unique_ptr<Remote>> admin = Remote::ForAdmin(options);
  if (!admin.ok()) return admin.status();
  auto* command = ShowStats;
  if (options.command == "inspect") command = Inspect;
  if (options.command == "purge") command = Purge;
  if (options.command == "warm") command = Warm;
  Result<Exit> exit = (*loop)->RunUntilDone(command(options, **admin));
  (*loop)->RunUntilDone((*admin)->Close());
  return exit;
}

Exit Main(std::span<const char* const> arguments) {
  const Result<Options> options = ParseArguments(arguments);
  if (!options.ok()) {
    Complain(options.status().message());
    return Exit::kUsage;
  }
  if (options->command == "help" || options->command == "version") {
    Print(options->command == "help" ? HelpText() : "varvectl " VARVE_VERSION "\n");
    return Exit::kSuccess;
  }
  if (options->command == "check") return Check(*options);
  const Result<Exit> exit = RunOnline(*options);
  if (exit.ok()) return *exit;
  Complain(exit.status().message());
  return Exit::kFailure;
}

}  // namespace
}  // namespace varve::ctl

int main(int argc, char** argv) {
  // The libraries log what they also return.
  FLAGS_logtostderr = true;
  FLAGS_minloglevel = google::GLOG_FATAL;
  google::InitGoogleLogging("varvectl");
  std::signal(SIGPIPE, SIG_IGN);
  const int exit = static_cast<int>(varve::ctl::Main({argv + 1, argv + argc}));
  const bool output_lost = std::ferror(stdout) != 0;
  return exit == 0 && output_lost ? 1 : exit;
}
