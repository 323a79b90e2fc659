#include "engine/cli/defined_flags.h"

#include <gflags/gflags.h>

#include "engine/cli/values.h"

namespace varve::cli {
namespace {

using FlagInfo = gflags::CommandLineFlagInfo;

Flag Described(const FlagInfo& flag) {
  if (flag.type != "bool") return {flag.name, "VALUE", flag.default_value, flag.description};
  return {flag.name, "", flag.default_value == "true" ? "true" : "", flag.description};
}

Status SetValue(const FlagInfo& flag, std::string value) {
  if (flag.type == "bool") {
    const Result<bool> is_on = ParseSwitch(value);
    if (!is_on.ok()) return is_on.status();
    value = *is_on ? "true" : "false";
  }
  if (!gflags::SetCommandLineOption(flag.name.c_str(), value.c_str()).empty()) return {};
  return IsNot(value, flag.type == "double" ? "a number" : "a whole number");
}

}  // namespace

Flag DefinedFlag(std::string_view name) {
  return Described(gflags::GetCommandLineFlagInfoOrDie(std::string(name).c_str()));
}

std::vector<Flag> FlagsDefinedIn(std::string_view file_name) {
  std::vector<FlagInfo> all;
  gflags::GetAllFlags(&all);
  std::vector<Flag> flags;
  for (const FlagInfo& flag : all) {
    if (flag.filename.substr(flag.filename.rfind('/') + 1) == file_name) {
      flags.push_back(Described(flag));
    }
  }
  return flags;
}

FlagGroup LoggingFlags() {
  FlagGroup group;
  for (const char* file_name : {"logging.cc", "vlog_is_on.cc", "flags.cc"}) {
    for (Flag& flag : FlagsDefinedIn(file_name)) group.flags.push_back(std::move(flag));
  }
  return group;
}

Status SetDefinedFlag(const Setting& setting) {
  const FlagInfo flag = gflags::GetCommandLineFlagInfoOrDie(setting.name.c_str());
  return setting.Locate(SetValue(flag, setting.value.value_or("")).In("--" + setting.name));
}

}  // namespace varve::cli
