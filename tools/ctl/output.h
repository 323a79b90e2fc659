#pragma once

#include <string_view>
#include <tuple>

#include "engine/cli/output.h"

namespace varve::ctl {

using cli::Printable;

// A command goes on when its output is lost; main then fails.
inline void Print(std::string_view text) { std::ignore = cli::Print(text); }

inline void Complain(std::string_view line) { cli::Complain("varvectl", line); }

}  // namespace varve::ctl
