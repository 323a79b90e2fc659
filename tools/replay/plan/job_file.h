// The INI syntax of job files, apart from what the options mean.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::replay {

struct Setting {
  std::string name;                  // In lower case, with "_" for "-".
  std::optional<std::string> value;  // Empty for a bare name.
  std::string place;                 // "FILE:LINE", or empty for a flag.
};

struct Section {
  std::string name;
  std::string place;
  std::vector<Setting> settings;

  bool is_global() const;
};

// `text` is as DecodeText gives it. "${NAME}" in a value is taken from the environment.
Result<std::vector<Section>> ParseJobFile(std::string_view text, std::string_view file_name);

std::string NormaliseOptionName(std::string_view name);

}  // namespace varve::replay
