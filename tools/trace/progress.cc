#include "tools/trace/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>

namespace varve::trace {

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

}  // namespace varve::trace
