#include <glog/logging.h>

#include <algorithm>
#include <cstdio>

#include "daemon/server/command_line.h"
#include "daemon/server/config.h"
#include "daemon/server/run.h"
#include "daemon/systemd/journal.h"

namespace varve::server {
namespace {

Status Print(const std::string& text) {
  std::fputs(text.c_str(), stdout);
  return {};
}

Status Main(std::span<const char* const> arguments) {
  const Result<Command> command = ParseCommandLine(arguments);
  if (!command.ok()) return command.status();
  if (*command == Command::kHelp) return Print(HelpText());
  if (*command == Command::kVersion) return Print("varved " VARVE_VERSION "\n");
  google::InitGoogleLogging("varved");
  systemd::AdaptLogToJournal();
  Result<Config> config = ConfigFromFlags();
  if (!config.ok()) return config.status();
  if (*command == Command::kCheckConfig) return Print("varved: the configuration is valid\n");
  return Run(std::move(*config));
}

}  // namespace
}  // namespace varve::server

int main(int argc, char** argv) {
  FLAGS_logtostderr = true;
  const varve::Status status = varve::server::Main({argv + 1, argv + argc});
  if (status.ok()) return 0;
  // A file's name may hold a line break.
  std::string line(status.message());
  std::replace_if(
      line.begin(), line.end(), [](unsigned char c) { return c < ' '; }, '?');
  std::fprintf(stderr, "%svarved: %s\n", varve::systemd::ErrorMark(), line.c_str());
  return 1;
}
