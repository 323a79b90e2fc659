#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "tools/trace/input.h"

namespace varve::trace {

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

}  // namespace varve::trace
