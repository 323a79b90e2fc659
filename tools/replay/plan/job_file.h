// The INI syntax of job files, apart from what the options mean.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/cli/flag_file.h"

namespace varve::replay {

using cli::Setting;  // In a job file, its place is "FILE:LINE".

struct Section {
  std::string name;
  std::string place;
  std::vector<Setting> settings;

  bool is_global() const;
};

// `text` is as DecodeText gives it. "${NAME}" in a value is taken from the environment.
Result<std::vector<Section>> ParseJobFile(std::string_view text, std::string_view file_name);

}  // namespace varve::replay
