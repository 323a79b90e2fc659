// libCacheSim's oracleGeneral: u32 seconds, u64 id, u32 size, i64 index of the next access.
#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "engine/base/coding.h"
#include "engine/base/text_file.h"
#include "tools/trace/decoder.h"

namespace varve::trace {
namespace {

constexpr size_t kOracleRecordBytes = 24;

// The format has no magic number, but this field tells it from other binary files.
bool IsNextAccess(int64_t value) {
  return (value >= -2 && value < (int64_t{1} << 48)) ||
         value == std::numeric_limits<int64_t>::max();
}

class OracleDecoder final : public Decoder {
 public:
  OracleDecoder(Input input, std::string name) : input_(std::move(input)), name_(std::move(name)) {}

  Status Decode(size_t count, std::vector<Request>& requests) override {
    while (requests.size() < count) {
      if (input_.view().size() < kOracleRecordBytes) {
        if (Status filled = input_.Fill(kOracleRecordBytes); !filled.ok()) {
          return Fault(filled.message());
        }
        if (input_.view().empty()) break;
        if (input_.view().size() < kOracleRecordBytes) return Fault("the record is cut short");
      }
      const char* record = input_.view().data();
      if (!IsNextAccess(LoadFixed<int64_t>(record + 16))) {
        return Fault("this is neither text nor an oracleGeneral record");
      }
      const uint64_t size = LoadFixed<uint32_t>(record + 12);
      requests.push_back({.key = LoadFixed<uint64_t>(record + 4),
                          .size_bytes = size,
                          .length = size,
                          .time_us = uint64_t{LoadFixed<uint32_t>(record)} * 1'000'000});
      input_.Consume(kOracleRecordBytes);
      ++records_;
    }
    return {};
  }

  Format format() const override { return Format::kOracleGeneral; }
  bool has_times() const override { return true; }

 private:
  Status Fault(std::string_view cause) const {
    return Status::InvalidArgument(fmt::format("{}: record {}: {}", name_, records_ + 1, cause));
  }

  Input input_;
  std::string name_;
  uint64_t records_ = 0;
};

}  // namespace

bool IsBinary(std::string_view head) {
  if (head.size() < kOracleRecordBytes) return false;
  // Two characters of UTF-32 can pass for a small index; those of other encodings cannot.
  const std::string_view encoding = WideEncoding(head) == nullptr ? "" : WideEncoding(head);
  if (encoding.starts_with("UTF-32")) return false;
  if (IsNextAccess(LoadFixed<int64_t>(head.data() + 16))) return true;
  const auto is_control = [](unsigned char c) { return c < '\t'; };
  return encoding.empty() && std::any_of(head.begin(), head.begin() + 8, is_control);
}

std::unique_ptr<Decoder> NewOracleDecoder(Input input, const std::string& name) {
  return std::make_unique<OracleDecoder>(std::move(input), name);
}

}  // namespace varve::trace
