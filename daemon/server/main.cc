#include <gflags/gflags.h>
#include <glog/logging.h>

#include <cstdlib>

#include "daemon/heap/heap.h"
#include "daemon/server/config.h"
#include "daemon/server/descriptor_budget.h"
#include "daemon/server/host.h"
#include "daemon/server/memory_limit.h"
#include "daemon/server/run.h"
#include "daemon/systemd/notifier.h"
#include "engine/base/descriptors.h"
#include "engine/cli/command_line.h"
#include "engine/cli/defined_flags.h"
#include "engine/cli/output.h"

DEFINE_bool(
    check_config, false,
    "Checks the flags and the files and drives that they name, changes nothing, and exits.");

namespace varve::server {
namespace {

constexpr std::string_view kUsage =
    R"(varved: an edge cache in front of object storage or any HTTP server.

Usage: varved --origin=URL --cache_dir=FOLDER --cache_size=SIZE [FLAG...]

Example:
  varved --origin=https://files.example.com --cache_dir=/var/cache/varve --cache_size=100GiB
  curl -i http://127.0.0.1:8080/index.html

Sizes are written like 4096, 512MiB, 2TB or 10g, and durations like 0, 250ms, 90s or 5m.
)";

std::vector<cli::FlagGroup> FlagGroups() {
  return {{"Origin", cli::FlagsDefinedIn("origin_flags.cc")},
          {"Storage", cli::FlagsDefinedIn("storage_flags.cc")},
          {"Listeners and limits", cli::FlagsDefinedIn("listener_flags.cc")},
          {"Admin token and access log", cli::FlagsDefinedIn("admin_flags.cc")},
          {"Caching", cli::FlagsDefinedIn("cache_flags.cc")},
          {"Eviction", cli::FlagsDefinedIn("policy_flags.cc")},
          {"S3", cli::FlagsDefinedIn("s3_flags.cc")},
          {"Several machines", cli::FlagsDefinedIn("peer_flags.cc")},
          {"Checking", {cli::DefinedFlag("check_config")}},
          cli::LoggingFlags()};
}

Status FinishCheck(const Config& config) {
  const Result<std::vector<Status>> lost = CheckDrives(config.engine);
  if (!lost.ok()) return lost.status();
  for (const Status& drive : *lost) {
    cli::Complain("varved", drive.In("the cache would go on without a drive").message());
  }
  for (const std::string& warning : WarnOfCheckpointRoom(config.engine)) {
    cli::Complain("varved", warning);
  }
  return cli::Print("varved: the configuration is valid\n");
}

Status Main(std::span<const char* const> arguments) {
  using Wish = cli::CommandLine::Wish;
  const std::vector<cli::FlagGroup> groups = FlagGroups();
  const Result<cli::CommandLine> line = cli::ReadCommandLine(arguments, groups);
  if (!line.ok()) return line.status();
  if (line->wish == Wish::kHelp) return cli::Print(cli::HelpText(kUsage, groups));
  if (line->wish == Wish::kVersion) return cli::Print("varved " VARVE_VERSION "\n");
  // The argument is not quoted, since it may be a URL with a password.
  if (!line->operands.empty()) {
    return Status::InvalidArgument("an argument is not a flag; see --help");
  }
  for (const cli::Setting& setting : line->settings) {
    if (Status set = cli::SetDefinedFlag(setting); !set.ok()) return set;
  }
  google::InitGoogleLogging("varved");
  systemd::AdaptLogToJournal();
  Result<Config> config = ConfigFromFlags();
  if (!config.ok()) return config.status();
  FitToMemory(*config, UsableMemory());
  if (Status fits = FitToDescriptors(*config, MakeRoomForDescriptors()); !fits.ok()) return fits;
  return FLAGS_check_config ? FinishCheck(*config) : Run(std::move(*config));
}

}  // namespace
}  // namespace varve::server

int main(int argc, char** argv) {
  varve::heap::Configure(varve::server::WantsHugePages(std::getenv("GLIBC_TUNABLES")));
  FLAGS_logtostderr = true;
  const varve::Status status = varve::server::Main({argv + 1, argv + argc});
  if (status.ok()) return 0;
  varve::cli::Complain(std::string(varve::systemd::ErrorMark()) + "varved", status.message());
  return 1;
}
