#pragma once

#include <string>
#include <string_view>

#include "engine/base/status.h"

namespace varve::cli {

// With "?" for control characters, since others' text must not steer the terminal or forge a line.
std::string Printable(std::string_view text);

// Writes to standard output, and flushes it.
Status Print(std::string_view text);

// Writes "PROGRAM: LINE" to standard error, made printable.
void Complain(std::string_view program, std::string_view line);

}  // namespace varve::cli
