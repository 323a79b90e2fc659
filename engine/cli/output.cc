#include "engine/cli/output.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>

namespace varve::cli {

std::string Printable(std::string_view text) {
  std::string plain(text);
  for (size_t at = 0; (at = plain.find('\xC2', at)) != std::string::npos; ++at) {
    // The C1 controls, in UTF-8.
    if (static_cast<unsigned char>(plain[at + 1]) < 0xA0) plain.replace(at, 2, "?");
  }
  std::replace_if(
      plain.begin(), plain.end(), [](unsigned char c) { return c < ' ' || c == 127; }, '?');
  return plain;
}

Status Print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return {};
  }
  return Status::FromErrno("cannot write to standard output", errno);
}

void Complain(std::string_view program, std::string_view line) {
  std::fputs((std::string(program) + ": " + Printable(line) + "\n").c_str(), stderr);
}

}  // namespace varve::cli
