// The commands for single objects: inspect and purge.
#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "tools/ctl/commands.h"
#include "tools/ctl/object_name.h"

namespace varve::ctl {
namespace {

std::string Field(std::string_view name, std::string_view value) {
  return fmt::format("{:<10} {}\n", name, Printable(value));
}

std::string DescribeStored(const nlohmann::json& seen) {
  const auto number = [&seen](const char* name) { return seen.at(name).get<uint64_t>(); };
  std::string text = Field("status", std::to_string(number("status")));
  std::string stored = FormatSize(number("stored_bytes"));
  if (number("chunks") > 0) {
    stored += fmt::format(" in {} of {} chunks", number("stored_chunks"), number("chunks"));
  }
  text += Field("size", seen.at("size_bytes").is_null()
                            ? "unknown"
                            : fmt::format("{} bytes", number("size_bytes")));
  text += Field("stored", stored) + Field("tier", seen.at("tier").get<std::string>());
  text += Field("freshness", fmt::format("{}; {} s old, with a lifetime of {} s",
                                         seen.at("fresh").get<bool>() ? "fresh" : "stale",
                                         number("age_seconds"), number("lifetime_seconds")));
  for (const nlohmann::json& header : seen.at("headers")) {
    text +=
        Field("header", header.at(0).get<std::string>() + ": " + header.at(1).get<std::string>());
  }
  return text;
}

struct Description {
  bool stored = false;
  std::string text;
};

Result<Description> DescribeInspection(const std::string& answer) try {
  const nlohmann::json seen = nlohmann::json::parse(answer);
  const bool stored = seen.at("stored").get<bool>();
  std::string text = Field("key", seen.at("key").get<std::string>());
  if (const auto vary = seen.at("vary").get<std::string>(); !vary.empty()) {
    text += Field("variants", "by " + vary + "; --header selects one");
  } else if (seen.at("has_variants").get<bool>()) {
    text += Field("variants", "versions or parts have been fetched, and are not shown");
  }
  if (seen.at("busy").get<bool>()) text += Field("busy", "a fill or a write is under way");
  return Description{stored, text + (stored ? DescribeStored(seen) : Field("stored", "no"))};
} catch (const nlohmann::json::exception&) {
  return Status::IoError("this is not a varved's admin port");
}

io::Task<Status> PurgeOne(Remote& admin, const ObjectName& object, bool by_prefix) {
  for (const std::string& parameter : object.Parameters()) {
    const std::string target = (by_prefix ? "/purge?prefix=" : "/purge?path=") + parameter;
    const Result<std::string> answer = co_await admin.Fetch("POST", target);
    if (!answer.ok()) co_return answer.status();
    if (*answer != "purged\n") co_return Status::IoError("this is not a varved's admin port");
  }
  co_return Status();
}

}  // namespace

io::Task<Result<Exit>> Inspect(const Options& options, Remote& admin) {
  const Result<ObjectName> object = ObjectName::Parse(options.operands.front());
  if (!object.ok()) co_return object.status();
  Description shown;
  for (const std::string& parameter : object->Parameters()) {
    const Result<std::string> answer = co_await admin.Fetch("GET", "/inspect?path=" + parameter);
    if (!answer.ok()) co_return answer.status();
    Result<Description> seen = DescribeInspection(*answer);
    if (!seen.ok()) co_return seen.status();
    if (options.json) seen->text = *answer;
    if (shown.text.empty() || seen->stored) shown = std::move(*seen);
    if (shown.stored) break;
  }
  Print(shown.text);
  co_return shown.stored ? Exit::kSuccess : Exit::kNegative;
}

io::Task<Result<Exit>> Purge(const Options& options, Remote& admin) {
  const Result<std::vector<ObjectName>> objects = ObjectName::ParseAll(options.operands);
  if (!objects.ok()) co_return objects.status();
  Exit exit = Exit::kSuccess;
  for (const ObjectName& object : *objects) {
    const Status purged = co_await PurgeOne(admin, object, options.prefix);
    if (purged.ok()) {
      Print(fmt::format("purged {}{}\n", Printable(object.Shown()), options.prefix ? "*" : ""));
    } else {
      Complain(purged.In(object.Shown()).message());
      exit = Exit::kFailure;
    }
  }
  co_return exit;
}

}  // namespace varve::ctl
