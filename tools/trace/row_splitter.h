#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace varve::trace {

// Cuts one row of delimited text into fields. Takes LF, CRLF and CR, quotes as RFC 4180 has
// them, and blanks around a field. With a space as separator, a run of blanks is one separator.
class RowSplitter {
 public:
  struct Extent {
    size_t bytes = 0;  // With the line end; 0 when `text` does not hold the whole row.
    uint32_t lines = 0;
  };

  explicit RowSplitter(char separator);

  // Splits the first row of `text`, after which a '\n' must lie in memory. `is_last` says that no
  // more text follows, so that only an open quote can leave the row unfinished.
  Extent Split(std::string_view text, bool is_last);

  // The fields of the row, without empty ones at the end, so a blank row has none. They are valid
  // until the next Split, and while the text lives.
  std::span<const std::string_view> fields() const { return fields_; }

 private:
  const char* SkipBlanks(const char* at) const;
  const char* TakeQuoted(const char* at, const char* end, uint32_t& lines);

  char separator_;
  std::array<bool, 256> ends_field_{};
  std::vector<std::string_view> fields_;
  std::string unquoted_;
};

}  // namespace varve::trace
