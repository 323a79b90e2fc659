#include "tools/trace/reader.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <optional>
#include <string>

#include "tools/trace/block_cutter.h"
#include "tools/trace/compression.h"
#include "tools/trace/decoder.h"
#include "tools/trace/input.h"

namespace varve::trace {
namespace {

// Says on standard error how far a long read has come: in place on a terminal, else as a line
// every ten seconds.
class Progress {
 public:
  explicit Progress(std::string name);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void Update(uint64_t requests, const FilePosition& position);

 private:
  using Time = std::chrono::steady_clock::time_point;

  std::string name_;
  bool on_terminal_;
  Time start_;
  Time due_;
  bool shown_ = false;
};

using std::chrono_literals::operator""s;

Progress::Progress(std::string name)
    : name_(std::move(name)),
      on_terminal_(isatty(STDERR_FILENO) != 0),
      start_(std::chrono::steady_clock::now()),
      due_(start_ + (on_terminal_ ? 2s : 10s)) {}

Progress::~Progress() {
  if (shown_ && on_terminal_) std::fputs("\r\033[K", stderr);
}

void Progress::Update(uint64_t requests, const FilePosition& position) {
  const Time now = std::chrono::steady_clock::now();
  if (now < due_) return;
  due_ = now + (on_terminal_ ? 1s : 10s);
  shown_ = true;
  const double millions = static_cast<double>(requests) / 1e6;
  std::string text =
      fmt::format("{}: {:.1f} million requests, {:.1f} million a second", name_, millions,
                  millions / std::chrono::duration<double>(now - start_).count());
  if (position.total_bytes != 0) {
    text += fmt::format(", {}%", position.read_bytes * 100 / position.total_bytes);
  }
  std::fprintf(stderr, on_terminal_ ? "\r%s\033[K" : "%s\n", text.c_str());
}

// Small enough for a batch to stay in the processor's cache.
constexpr size_t kBatchRequests = 2048;

class FileReader final : public Reader {
 public:
  explicit FileReader(const Options& options)
      : options_(options), name_(options.path == "-" ? "standard input" : options.path) {
    if (options.block_bytes != 0) cutter_.emplace(options.block_bytes);
    if (options.progress) progress_.emplace(name_);
  }

  Status Start() {
    Result<Input> input = OpenInput(options_.path, position_);
    if (input.ok()) input = Decompress(std::move(*input));
    if (!input.ok()) return input.status().In(name_);
    if (Status filled = input->Fill(64); !filled.ok()) return filled.In(name_);
    if (options_.format == Format::kOracleGeneral ||
        (options_.format == Format::kAuto && IsBinary(input->view()))) {
      decoder_ = NewOracleDecoder(std::move(*input), name_);
      return {};
    }
    Result<std::unique_ptr<Decoder>> decoder = NewTextDecoder(std::move(*input), options_, name_);
    if (decoder.ok()) decoder_ = std::move(*decoder);
    return decoder.status();
  }

  Result<std::span<const Request>> Next() override {
    size_t count = kBatchRequests;
    if (options_.max_requests != 0) count = std::min(count, options_.max_requests - given_);
    batch_.clear();
    if (cutter_) cutter_->Take(count, batch_);
    while (batch_.empty() && !ended_ && count > 0) {
      if (Status decoded = decoder_->Decode(count, batch_); !decoded.ok()) return decoded;
      ended_ = batch_.size() < count;
      Adjust();
      if (cutter_) Cut(count);
    }
    given_ += batch_.size();
    if (given_ == 0) return Status::InvalidArgument("the trace has no requests").In(name_);
    if (batch_.empty()) progress_.reset();
    if (progress_) progress_->Update(given_, position_);
    return std::span<const Request>(batch_);
  }

  Format format() const override { return decoder_->format(); }
  bool has_times() const override { return decoder_->has_times(); }
  bool is_rereadable() const override { return options_.path != "-" && position_.total_bytes != 0; }

 private:
  // Applies the options that do not depend on the format.
  void Adjust() {
    if (options_.writes == Writes::kSkip) {
      std::erase_if(batch_, [](const Request& row) { return row.operation != Operation::kRead; });
    }
    if (!first_time_us_ && !batch_.empty()) first_time_us_ = last_time_us_ = batch_[0].time_us;
    for (Request& request : batch_) {
      last_time_us_ = std::max(last_time_us_, request.time_us);
      request.time_us = last_time_us_ - *first_time_us_;
      if (options_.writes == Writes::kAsReads) request.operation = Operation::kRead;
      if (options_.object_bytes != 0) {
        request.length = request.size_bytes = options_.object_bytes;
        request.offset = 0;
      }
    }
  }

  void Cut(size_t count) {
    for (const Request& request : batch_) cutter_->Add(request);
    batch_.clear();
    cutter_->Take(count, batch_);
  }

  Options options_;
  std::string name_;
  FilePosition position_;
  std::unique_ptr<Decoder> decoder_;
  std::optional<BlockCutter> cutter_;
  std::optional<Progress> progress_;
  std::vector<Request> batch_;
  std::optional<uint64_t> first_time_us_;
  uint64_t last_time_us_ = 0;
  uint64_t given_ = 0;
  bool ended_ = false;
};

}  // namespace

Result<std::unique_ptr<Reader>> Reader::Open(const Options& options) {
  auto reader = std::make_unique<FileReader>(options);
  if (Status started = reader->Start(); !started.ok()) return started;
  return std::unique_ptr<Reader>(std::move(reader));
}

}  // namespace varve::trace
