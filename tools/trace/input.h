// A trace's bytes, as a chain of stages: the file, then decompression, then text decoding.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"
#include "engine/base/units.h"

namespace varve::trace {

class Source {
 public:
  virtual ~Source() = default;
  // Reads at least one byte, or returns 0 at the end.
  virtual Result<size_t> Read(std::span<char> into) = 0;
};

// A sliding window on a source. The byte after the window is always '\n', so that a scanner
// needs no bounds check of its own.
class Input {
 public:
  static constexpr size_t kWindowBytes = 256 * kKiB;

  explicit Input(std::unique_ptr<Source> source) : source_(std::move(source)) {}

  std::string_view view() const { return {buffer_.data() + begin_, end_ - begin_}; }
  void Consume(size_t bytes) { begin_ += bytes; }

  // Reads until the window holds `bytes` (at most kWindowBytes) or the source ends.
  Status Fill(size_t bytes);
  bool source_ended() const { return source_ended_; }

 private:
  std::unique_ptr<Source> source_;
  std::vector<char> buffer_ = std::vector<char>(kWindowBytes + 1, '\n');
  size_t begin_ = 0;
  size_t end_ = 0;
  bool source_ended_ = false;
};

struct FilePosition {
  uint64_t read_bytes = 0;
  uint64_t total_bytes = 0;  // 0 for a pipe.
};

// Opens the file at `path`, or standard input for "-". `position` must outlive the input.
Result<Input> OpenInput(const std::string& path, FilePosition& position);

// Converts `input` to UTF-8 without a byte-order mark.
Result<Input> AsUtf8(Input input);

}  // namespace varve::trace
