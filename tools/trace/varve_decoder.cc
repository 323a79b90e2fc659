// varved's access log: a flat JSON object on each line. A general parser would spend most of its
// time building what is thrown away, so this one only finds where each value lies.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "engine/base/text.h"
#include "tools/trace/decoder.h"
#include "tools/trace/fields.h"

namespace varve::trace {
namespace {

constexpr size_t kMaxLogLineBytes = 128 * kKiB;

// The fields of a line as the log spells them, without quotes. An absent one is empty.
struct LogLine {
  std::string_view time, method, object, status, outcome, object_bytes, range_offset, range_length;
};

constexpr std::array<std::pair<std::string_view, std::string_view LogLine::*>, 8> kLogFields = {{
    {"time", &LogLine::time},
    {"method", &LogLine::method},
    {"object", &LogLine::object},
    {"status", &LogLine::status},
    {"outcome", &LogLine::outcome},
    {"object_bytes", &LogLine::object_bytes},
    {"range_offset", &LogLine::range_offset},
    {"range_length", &LogLine::range_length},
}};

// Takes a string, number or literal off `rest`, and then the mark that ends it.
std::optional<std::string_view> TakeJsonScalar(std::string_view& rest, std::string_view marks) {
  rest = Trim(rest);
  const bool is_string = rest.starts_with('"');
  size_t end = is_string ? 1 : rest.find_first_of(marks);
  while (is_string && end < rest.size() && rest[end] != '"') end += rest[end] == '\\' ? 2 : 1;
  if (end >= rest.size()) return std::nullopt;
  const std::string_view value = is_string ? rest.substr(1, end - 1) : Trim(rest.substr(0, end));
  rest = Trim(rest.substr(is_string ? end + 1 : end));
  if (rest.empty() || marks.find(rest.front()) == std::string_view::npos) return std::nullopt;
  rest.remove_prefix(1);
  return value;
}

std::optional<LogLine> SplitLogLine(std::string_view text) {
  LogLine line;
  for (std::string_view rest = text.substr(1); !rest.empty();) {
    const std::optional<std::string_view> name = TakeJsonScalar(rest, ":");
    const std::optional<std::string_view> value = TakeJsonScalar(rest, ",}");
    if (!name || !value) return std::nullopt;
    for (const auto& [known, field] : kLogFields) {
      if (known == *name) line.*field = *value;
    }
  }
  return text.ends_with('}') ? std::optional(line) : std::nullopt;
}

// Returns nothing for a request that moved no object, or that no cache could have answered.
std::optional<Operation> OperationOf(const LogLine& line) {
  if (!line.status.starts_with('2') || line.outcome == "pass" || line.outcome == "refused") {
    return std::nullopt;
  }
  const bool has_size = !line.object_bytes.empty();
  if (line.outcome == "write") return has_size ? Operation::kWrite : Operation::kDelete;
  if (!has_size) return std::nullopt;
  return line.method == "HEAD" ? Operation::kHead : Operation::kRead;
}

Status ReadLogLine(std::string_view text, std::vector<Request>& requests) {
  if (text.empty()) return {};
  const std::optional<LogLine> line = text.starts_with('{') ? SplitLogLine(text) : std::nullopt;
  // A crash or a full disk can cut a line short, and so can reading a log that is in use.
  if (!line && text.starts_with('{') && text.find(R"(}{")") == std::string_view::npos) return {};
  if (!line || line->object.empty() || line->status.empty()) {
    return Status::InvalidArgument("this is not a line of varved's access log");
  }
  const std::optional<Operation> operation = OperationOf(*line);
  if (!operation) return {};
  const Result<uint64_t> time_us = ParseTime(line->time, 1'000'000'000, ',');
  if (!time_us.ok()) return Status::InvalidArgument(Quote(line->time) + " is not a time");
  const auto number = [](std::string_view digits, uint64_t otherwise) {
    return digits.empty() ? otherwise : ParseUnsigned(digits).value_or(UINT64_MAX);
  };
  const uint64_t size = number(line->object_bytes, 0);
  const uint64_t offset = number(line->range_offset, 0);
  const uint64_t length = number(line->range_length, size);
  if (std::max({size, offset, length}) > uint64_t{1} << 50 || offset + length > size) {
    return Status::InvalidArgument("its size or range is not valid");
  }
  requests.push_back({HashKey(line->object), size, offset, length, *time_us, *operation});
  return {};
}

class VarveDecoder final : public Decoder {
 public:
  VarveDecoder(Input input, std::string name) : input_(std::move(input)), name_(std::move(name)) {}

  Status Decode(size_t count, std::vector<Request>& requests) override {
    while (requests.size() < count) {
      const std::string_view text = input_.view();
      const size_t end = text.find('\n');
      Status status;
      if (end == std::string_view::npos && !input_.source_ended()) {
        status = text.size() > kMaxLogLineBytes
                     ? Status::InvalidArgument("the line is over 128 KiB")
                     : input_.Fill(text.size() + 1);
        if (status.ok()) continue;
      } else if (text.empty()) {
        break;
      } else {
        status = ReadLogLine(Trim(text.substr(0, end)), requests);
      }
      if (!status.ok()) return status.In(fmt::format("{}:{}", name_, line_));
      input_.Consume(std::min(end, text.size() - 1) + 1);
      ++line_;
    }
    return {};
  }

  Format format() const override { return Format::kVarve; }
  bool has_times() const override { return true; }

 private:
  Input input_;
  std::string name_;
  uint64_t line_ = 1;
};

}  // namespace

std::unique_ptr<Decoder> NewVarveDecoder(Input input, const std::string& name) {
  return std::make_unique<VarveDecoder>(std::move(input), name);
}

}  // namespace varve::trace
