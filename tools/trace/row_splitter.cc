#include "tools/trace/row_splitter.h"

namespace varve::trace {

RowSplitter::RowSplitter(char separator) : separator_(separator) {
  for (const char c : {separator, '\n', '\r'}) ends_field_[static_cast<uint8_t>(c)] = true;
  if (separator == ' ') ends_field_['\t'] = true;
}

const char* RowSplitter::SkipBlanks(const char* at) const {
  while (*at == ' ' || (*at == '\t' && separator_ != '\t')) ++at;
  return at;
}

// Adds the field whose opening quote is at `at`. Gives its end, or null if the text ends first.
const char* RowSplitter::TakeQuoted(const char* at, const char* end, uint32_t& lines) {
  // Room for all the rest keeps the earlier fields of this row in place.
  if (unquoted_.empty()) unquoted_.reserve(end - at);
  const size_t start = unquoted_.size();
  for (++at; at != end && (*at != '"' || at[1] == '"'); ++at) {
    if (*at == '"') ++at;
    if (*at == '\n') ++lines;
    unquoted_ += *at;
  }
  if (at == end) return nullptr;
  ++at;
  // Spreadsheets keep what follows the closing quote, too.
  while (!ends_field_[static_cast<uint8_t>(*at)]) unquoted_ += *at++;
  std::string_view field = std::string_view{unquoted_}.substr(start);
  while (field.starts_with(' ')) field.remove_prefix(1);
  while (field.ends_with(' ')) field.remove_suffix(1);
  fields_.push_back(field);
  return at;
}

RowSplitter::Extent RowSplitter::Split(std::string_view text, bool is_last) {
  const char* const end = text.data() + text.size();
  const char* at = text.data();
  uint32_t lines = 1;
  fields_.clear();
  unquoted_.clear();
  for (;; ++at) {
    at = SkipBlanks(at);
    if (*at == '"') {
      at = TakeQuoted(at, end, lines);
      if (at == nullptr) return {};
    } else {
      const char* const start = at;
      while (!ends_field_[static_cast<uint8_t>(*at)]) ++at;
      const char* stop = at;
      while (stop != start && (stop[-1] == ' ' || stop[-1] == '\t')) --stop;
      fields_.emplace_back(start, stop - start);
    }
    if (*at == '\n' || *at == '\r') break;
  }
  while (!fields_.empty() && fields_.back().empty()) fields_.pop_back();
  if (*at == '\r' && at[1] == '\n') ++at;
  if (at == end) return is_last ? Extent{text.size(), lines} : Extent{};
  return {static_cast<size_t>(at + 1 - text.data()), lines};
}

}  // namespace varve::trace
