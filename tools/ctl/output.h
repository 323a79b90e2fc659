#pragma once

#include <algorithm>
#include <cstdio>
#include <string>
#include <string_view>

namespace varve::ctl {

// Others' text must not steer the terminal, or forge a line.
inline std::string Printable(std::string_view text) {
  std::string plain(text);
  for (size_t at = 0; (at = plain.find('\xC2', at)) != std::string::npos; ++at) {
    // The C1 controls, in UTF-8.
    if (static_cast<unsigned char>(plain[at + 1]) < 0xA0) plain.replace(at, 2, "?");
  }
  std::replace_if(
      plain.begin(), plain.end(), [](unsigned char c) { return c < ' ' || c == 127; }, '?');
  return plain;
}

// False when standard output takes no more.
inline bool Print(std::string_view text) {
  return std::fwrite(text.data(), 1, text.size(), stdout) == text.size() &&
         std::fflush(stdout) == 0;
}

inline void Complain(std::string_view line) {
  std::fprintf(stderr, "varvectl: %s\n", Printable(line).c_str());
}

}  // namespace varve::ctl
