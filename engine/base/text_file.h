#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "engine/base/status.h"

namespace varve {

// The iconv name of the wide encoding that a file's first bytes show, or null for anything that
// is ASCII-compatible.
const char* WideEncoding(std::string_view bytes);

// The text of a file as an editor may have saved it, as UTF-8 with "\n" line ends. Takes a
// byte-order mark, UTF-16 and UTF-32 of either order, and CRLF or CR line ends.
Result<std::string> DecodeText(std::string_view bytes);

// Reads and decodes a file that a person wrote. The failure names `path`.
Result<std::string> ReadTextFile(const std::string& path, size_t max_bytes = size_t{16} << 20);

}  // namespace varve
