#include "tools/trace/layout.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "engine/base/text.h"
#include "tools/trace/fields.h"
#include "tools/trace/row_splitter.h"

namespace varve::trace {
namespace {

using Cells = std::span<const std::string_view>;

constexpr uint64_t kMaxPreambleLines = 100;
constexpr uint64_t kSecondNs = 1'000'000'000;

struct Title {
  Column column;
  std::string_view name;  // As Simplify gives it.
  uint64_t tick_ns = kSecondNs;
};

// Of two titles for one column, the earlier wins.
constexpr Title kTitles[] = {
    {kKey, "key"},
    {kKey, "hashedpathquery"},
    {kKey, "hashedhostpathquery"},
    {kKey, "objectkey"},
    {kKey, "objectid"},
    {kKey, "objid"},
    {kKey, "object"},
    {kKey, "url"},
    {kKey, "uri"},
    {kKey, "path"},
    {kKey, "id"},
    {kKey, "lbn"},
    {kSize, "size"},
    {kSize, "sizebytes"},
    {kSize, "objectsize"},
    {kSize, "objsize"},
    {kSize, "responsesize"},
    {kSize, "bytes"},
    {kSize, "contentlength"},
    {kTime, "time"},
    {kTime, "timestamp"},
    {kTime, "times"},
    {kTime, "relativeunix"},
    {kTime, "timems", 1'000'000},
    {kTime, "timestampms", 1'000'000},
    {kTime, "timeus", 1'000},
    {kTime, "timestampus", 1'000},
    {kTime, "timens", 1},
    {kTime, "timestampns", 1},
    {kOperation, "op"},
    {kOperation, "operation"},
    {kOperation, "method"},
    {kOffset, "rangeoffset"},
    {kLength, "rangelength"},
};

// "Size (bytes)" is "sizebytes".
std::string Simplify(std::string_view title) {
  std::string simple = ToLower(title);
  std::erase_if(simple, [](char c) {
    return std::string_view(" _-()[]#").find(c) != std::string_view::npos;
  });
  return simple;
}

// What the user said of a column: a title, a number from 1, or "none".
struct Choice {
  std::string name;
  uint64_t tick_ns = kSecondNs;
};
using Choices = std::array<std::optional<Choice>, kColumnCount>;

Result<Choices> ParseChoices(std::string_view columns) {
  Choices choices;
  if (Trim(columns).empty()) return choices;
  for (const std::string_view item : Split(columns, ',')) {
    const std::vector<std::string_view> sides = Split(item, '=');
    const std::string role = Simplify(sides[0]);
    const Title* title = std::find_if(std::begin(kTitles), std::end(kTitles),
                                      [&](const Title& known) { return known.name == role; });
    if (sides.size() != 2 || title == std::end(kTitles) || Trim(sides[1]).empty() ||
        ParseUnsigned(Trim(sides[1])) == 0) {
      return Status::InvalidArgument(fmt::format(
          "{} is not ROLE=TITLE or ROLE=NUMBER (from 1), with a role of key, size, time, time_ms, "
          "time_us, time_ns, op, range_offset or range_length",
          Quote(item)));
    }
    choices[title->column] = Choice{Simplify(Trim(sides[1])), title->tick_ns};
  }
  return choices;
}

size_t PlaceOf(Cells cells, std::string_view name) {
  for (size_t i = 0; i < cells.size(); ++i) {
    if (Simplify(cells[i]) == name) return i;
  }
  return Layout::kAbsent;
}

bool StartsWithDigit(std::string_view text) {
  return !text.empty() && text[0] >= '0' && text[0] <= '9';
}

class Finder {
 public:
  Finder(std::string_view head, bool is_whole, const Options& options, Choices choices)
      : head_(head), is_whole_(is_whole), options_(options), choices_(std::move(choices)) {}

  Result<Layout> Find() {
    const Format named = options_.format;
    const bool may_be_table = named == Format::kCsv || named == Format::kWikimedia;
    if (named == Format::kAuto || may_be_table) {
      if (const auto layout = Scan(&Finder::AsHeader)) return *layout;
    }
    if (!may_be_table && options_.columns.empty()) {
      if (const auto layout = Scan(&Finder::AsNativeRow)) return *layout;
    }
    if (named == Format::kAuto || may_be_table) {
      if (const auto layout = Scan(&Finder::AsBareRow)) return *layout;
    }
    return Status::InvalidArgument(fmt::format("{}: {}", fault_line_, Fault()));
  }

 private:
  struct Line {
    Cells cells;
    bool is_first = true;       // Only blank lines came before.
    bool follows_data = false;  // A line before it began with a digit.
  };
  // What a line is, given a layout that has the separator and the lines before it.
  enum class Verdict : uint8_t { kNothing, kHeader, kRequest };
  using Judge = Verdict (Finder::*)(const Line&, Layout&);

  std::optional<Layout> Scan(Judge judge) {
    Line line;
    size_t offset = 0;
    for (uint64_t lines = 0; offset < head_.size() && lines < kMaxPreambleLines; ++lines) {
      const std::string_view rest = head_.substr(offset);
      const size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
      if (end == rest.size() && !is_whole_) break;
      for (const char separator : {',', '\t', ';', '|', ' '}) {
        RowSplitter splitter(separator);
        const RowSplitter::Extent extent = splitter.Split(rest, is_whole_);
        line.cells = splitter.fields();
        if (extent.bytes == 0 || line.cells.empty()) continue;
        Layout layout{.separator = separator, .preamble_bytes = offset, .preamble_lines = lines};
        const Verdict verdict = (this->*judge)(line, layout);
        if (verdict == Verdict::kHeader) {
          layout.preamble_bytes += extent.bytes;
          layout.preamble_lines += extent.lines;
        }
        if (verdict != Verdict::kNothing) return layout;
      }
      const std::string_view text = Trim(rest.substr(0, end));
      line.is_first = line.is_first && text.empty();
      line.follows_data = line.follows_data || StartsWithDigit(text);
      offset += end + (rest.substr(end).starts_with("\r\n") ? 2 : 1);
    }
    return std::nullopt;
  }

  // Places the columns that were chosen; false if a chosen title is not among `cells`.
  bool PlaceChoices(Cells cells, Layout& layout) const {
    for (size_t column = 0; column < kColumnCount; ++column) {
      const std::optional<Choice>& choice = choices_[column];
      if (!choice || choice->name == "none") continue;
      const std::optional<uint64_t> number = ParseUnsigned(choice->name);
      layout.place[column] = number ? *number - 1 : PlaceOf(cells, choice->name);
      if (layout.place[column] >= cells.size()) return false;
      if (column == kTime) layout.tick_ns = choice->tick_ns;
    }
    return true;
  }

  Verdict AsHeader(const Line& line, Layout& layout) {
    if (std::any_of(line.cells.begin(), line.cells.end(), ParseUnsigned)) return Verdict::kNothing;
    if (!PlaceChoices(line.cells, layout)) return Verdict::kNothing;
    for (const Title& title : kTitles) {
      if (choices_[title.column] || layout.has(title.column)) continue;
      layout.place[title.column] = PlaceOf(line.cells, title.name);
      if (title.column == kTime && layout.has(kTime)) layout.tick_ns = title.tick_ns;
    }
    if (!IsComplete(layout)) {
      if (missing_.empty() && layout.has(kKey) != layout.has(kSize)) {
        missing_ = layout.has(kKey) ? "size" : "key";
        fault_line_ = layout.preamble_lines + 1;
      }
      return Verdict::kNothing;
    }
    // With columns chosen by number, only a size that is no number tells a header from a request.
    const bool key_by_number = choices_[kKey] && ParseUnsigned(choices_[kKey]->name);
    if (key_by_number && (!layout.has(kSize) || line.follows_data ||
                          StartsWithDigit(line.cells[layout.place[kSize]]))) {
      return Verdict::kNothing;
    }
    // A sentence in a title may hold both words.
    if (layout.separator == ' ' && !line.is_first) return Verdict::kNothing;
    layout.width = line.cells.size();
    layout.key_title = line.cells[layout.place[kKey]];
    if (PlaceOf(line.cells, "relativeunix") != Layout::kAbsent) layout.format = Format::kWikimedia;
    return Verdict::kHeader;
  }

  Verdict AsNativeRow(const Line& line, Layout& layout) {
    const Cells cells = line.cells;
    if (!StartsWithDigit(cells[0]) || cells.size() < 3) return Verdict::kNothing;
    if (StartsWithIgnoringCase(cells[1], "REST.")) {
      layout.format = Format::kIbm;
    } else if (cells.size() == 7 && cells[3].size() > 1 && ParseOperation(cells[3])) {
      layout.format = Format::kMsr;
    } else if (cells.size() >= 7 && ParseOperation(cells[cells.size() - 2])) {
      layout.format = Format::kTwitter;
    } else if (options_.format == Format::kAuto) {
      return Verdict::kNothing;
    }
    // A format that was named is taken at its word, and the row's fault reported as such.
    if (options_.format != Format::kAuto) layout.format = options_.format;
    if (line.follows_data) layout.preamble_bytes = layout.preamble_lines = 0;
    return Verdict::kRequest;
  }

  // With no header, columns are chosen by number, or are just a key and a size.
  Verdict AsBareRow(const Line& line, Layout& layout) {
    if (!line.is_first || !PlaceChoices(line.cells, layout)) return Verdict::kNothing;
    const bool is_pair = line.cells.size() == 2 && StartsWithDigit(line.cells[1]);
    const bool is_single = line.cells.size() == 1 && layout.separator == ' ' &&
                           line.cells[0].find_first_of(",;|") == std::string_view::npos;
    if (options_.columns.empty() && (is_pair || is_single)) {
      layout.place[kKey] = 0;
      if (is_pair) layout.place[kSize] = 1;
      layout.width = line.cells.size();
    }
    return IsComplete(layout) ? Verdict::kRequest : Verdict::kNothing;
  }

  bool IsComplete(const Layout& layout) const {
    return layout.has(kKey) && (layout.has(kSize) || options_.object_bytes != 0);
  }

  std::string Fault() const {
    if (!missing_.empty()) {
      return fmt::format("the header has no {0} column; name it with --trace_columns={0}=TITLE{1}",
                         missing_, missing_ == "size" ? ", or give --trace_object_size" : "");
    }
    if (!options_.columns.empty()) {
      return fmt::format("no row has a key, a size and the columns {}", Quote(options_.columns));
    }
    return fmt::format(
        "{} is not the start of a known trace format; CSV needs a header such as key,size, or "
        "--trace_columns",
        Quote(head_.substr(0, head_.find_first_of("\r\n"))));
  }

  std::string_view head_;
  bool is_whole_;
  const Options& options_;
  Choices choices_;
  std::string_view missing_;  // What the likeliest header lacks.
  uint64_t fault_line_ = 1;
};

}  // namespace

Result<Layout> FindLayout(std::string_view head, bool is_whole, const Options& options) {
  Result<Choices> choices = ParseChoices(options.columns);
  if (!choices.ok()) return choices.status();
  return Finder(head, is_whole, options, std::move(*choices)).Find();
}

Status CheckColumns(std::string_view columns) { return ParseChoices(columns).status(); }

}  // namespace varve::trace
