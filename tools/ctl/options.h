// varvectl's command line.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "daemon/http/headers.h"
#include "daemon/origin/endpoint.h"
#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::ctl {

struct Options {
  std::string command;  // Or "help" or "version".
  std::vector<std::string> operands;

  std::optional<origin::Endpoint> admin;  // These two are empty for varved's defaults.
  std::optional<origin::Endpoint> url;
  std::string token_file;
  std::string ca_file;
  Duration timeout = std::chrono::seconds(60);
  bool json = false;
  bool once = false;
  std::optional<Duration> interval;
  std::optional<uint64_t> count;
  bool prefix = false;
  http::Headers headers;
  std::string list;
  uint64_t jobs = 8;
  bool s3 = false;
  std::string profile;
  std::string region;
  bool quiet = false;
};

// Flags may stand anywhere. One that the command has no use for is refused.
Result<Options> ParseArguments(std::span<const char* const> arguments);

std::string HelpText();

}  // namespace varve::ctl
