// Every format with one request a row.
#include <fmt/core.h>

#include "engine/base/text.h"
#include "tools/trace/decoder.h"
#include "tools/trace/fields.h"
#include "tools/trace/layout.h"
#include "tools/trace/row_splitter.h"

namespace varve::trace {
namespace {

constexpr size_t kMaxRowBytes = 64 * kKiB;
constexpr uint64_t kMaxObjectBytes = uint64_t{1} << 50;

// Reads the cells of one row, and keeps its first fault, so that a format reads top to bottom.
class Row {
 public:
  Row(std::span<const std::string_view> cells, char separator)
      : cells_(cells), separator_(separator) {}

  size_t width() const { return cells_.size(); }
  std::string_view Text(size_t place) const { return place < width() ? cells_[place] : ""; }
  const Status& status() const { return status_; }

  uint64_t Key(size_t place) {
    const std::string_view text = Text(place);
    uint64_t value = 0;
    if (ReadDigits(text, value) && text[0] != '0') return value;
    return Take("key", text, ParseKey(text, separator_));
  }

  uint64_t Bytes(std::string_view name, size_t place) {
    const std::string_view text = Text(place);
    uint64_t value = 0;
    if (!ReadDigits(text, value)) value = Take(name, text, ParseByteCount(text, separator_));
    if (value > kMaxObjectBytes) Fail(name, text, "is over 1 PiB");
    return value;
  }

  uint64_t TimeUs(size_t place, uint64_t tick_ns) {
    const std::string_view text = Text(place);
    uint64_t ticks = 0;
    if (!ReadDigits(text, ticks)) return Take("time", text, ParseTime(text, tick_ns, separator_));
    return tick_ns >= 1000 ? ticks * (tick_ns / 1000) : ticks / (1000 / tick_ns);
  }

  Operation Verb(std::string_view text) {
    const std::optional<Operation> operation = ParseOperation(text);
    if (!operation) Fail("operation", text, "is not one such as GET, HEAD, PUT or DELETE");
    return operation.value_or(Operation::kRead);
  }

  void ExpectWidth(bool is_right, std::string_view expected) {
    if (is_right || !status_.ok()) return;
    status_ = Status::InvalidArgument(fmt::format("{} fields, but expected {}", width(), expected));
  }

  void Fail(std::string_view name, std::string_view text, std::string_view cause) {
    if (!status_.ok()) return;
    status_ = Status::InvalidArgument(text.empty()
                                          ? fmt::format("the {} is missing", name)
                                          : fmt::format("the {} {} {}", name, Quote(text), cause));
  }

 private:
  uint64_t Take(std::string_view name, std::string_view text, const Result<uint64_t>& parsed) {
    if (parsed.ok()) return *parsed;
    Fail(name, text, parsed.status().message());
    return 0;
  }

  std::span<const std::string_view> cells_;
  char separator_;
  Status status_;
};

// As in HTTP, a range may reach past the end of its object.
void SetRange(Request& request, uint64_t offset, uint64_t length) {
  request.offset = std::min(offset, request.size_bytes);
  request.length = std::min(length, request.size_bytes - request.offset);
}

void ReadTableRow(Row& row, const Layout& layout, Request& request) {
  if (row.width() > layout.width) row.ExpectWidth(false, fmt::format("{}", layout.width));
  request.key = row.Key(layout.place[kKey]);
  if (layout.has(kTime)) request.time_us = row.TimeUs(layout.place[kTime], layout.tick_ns);
  if (layout.has(kOperation)) request.operation = row.Verb(row.Text(layout.place[kOperation]));
  const bool is_sizeless =
      request.operation == Operation::kDelete && row.Text(layout.place[kSize]).empty();
  if (layout.has(kSize) && !is_sizeless)
    request.size_bytes = row.Bytes("size", layout.place[kSize]);
  request.length = request.size_bytes;
  if (layout.has(kOffset) && !row.Text(layout.place[kOffset]).empty()) {
    const bool has_length = !row.Text(layout.place[kLength]).empty();
    SetRange(request, row.Bytes("range_offset", layout.place[kOffset]),
             has_length ? row.Bytes("range_length", layout.place[kLength]) : request.size_bytes);
  }
}

void ReadIbmRow(Row& row, Request& request) {
  row.ExpectWidth(row.width() == 3 || row.width() == 4 || row.width() == 6,
                  "time, REST.VERB.OBJECT, id, and perhaps size, first and last byte");
  request.time_us = row.TimeUs(0, 1'000'000);
  std::string_view verb = row.Text(1);
  if (StartsWithIgnoringCase(verb, "REST.")) verb = verb.substr(5, verb.rfind('.') - 5);
  request.operation = row.Verb(verb);
  request.key = HashKey(row.Text(2));
  if (row.width() > 3) request.length = request.size_bytes = row.Bytes("size", 3);
  if (row.width() < 6) return;
  const uint64_t first = row.Bytes("first byte", 4);
  // The whole of an empty object is "0 -1".
  const uint64_t end = row.Text(5) == "-1" ? 0 : row.Bytes("last byte", 5) + 1;
  if (end < first) row.Fail("last byte", row.Text(5), "comes before the first");
  SetRange(request, first, end - first);
}

void ReadMsrRow(Row& row, Request& request) {
  row.ExpectWidth(row.width() == 7, "time, host, disk, Read or Write, offset, size and latency");
  request.time_us = row.TimeUs(0, 100);
  request.operation = row.Verb(row.Text(3));
  request.key = HashKey(row.Text(1), HashKey(row.Text(2), row.Bytes("offset", 4)));
  request.length = request.size_bytes = row.Bytes("size", 5);
}

// Keys may hold commas, so the later fields are counted from the end.
void ReadTwitterRow(Row& row, Request& request) {
  row.ExpectWidth(row.width() >= 7, "time, key, key size, value size, client, operation and ttl");
  if (!row.status().ok()) return;
  const size_t key_size = row.width() - 5;
  request.time_us = row.TimeUs(0, 1'000'000'000);
  for (size_t i = 1; i < key_size; ++i) request.key = HashKey(row.Text(i), request.key);
  request.size_bytes = row.Bytes("key size", key_size);
  request.length = request.size_bytes += row.Bytes("value size", key_size + 1);
  request.operation = row.Verb(row.Text(key_size + 3));
}

class TextDecoder final : public Decoder {
 public:
  TextDecoder(Input input, Layout layout, std::string name)
      : input_(std::move(input)),
        layout_(std::move(layout)),
        name_(std::move(name)),
        splitter_(layout_.separator),
        line_(layout_.preamble_lines + 1) {
    input_.Consume(layout_.preamble_bytes);
  }

  Status Decode(size_t count, std::vector<Request>& requests) override {
    while (requests.size() < count) {
      const std::string_view text = input_.view();
      const RowSplitter::Extent extent = splitter_.Split(text, input_.source_ended());
      if (extent.bytes == 0) {
        if (text.empty() && input_.source_ended()) break;
        if (Status more = ReadMore(); !more.ok()) return AtLine(more);
        continue;
      }
      Row row(splitter_.fields(), layout_.separator);
      if (row.width() > 0) {
        Read(row, requests.emplace_back());
        if (!row.status().ok()) {
          requests.pop_back();
          if (!IsDecoration(row)) return AtLine(row.status());
        } else if (IsTotal(row, text.substr(extent.bytes))) {
          return AtLine(Status::InvalidArgument("this looks like a row of totals; remove it"));
        }
      }
      input_.Consume(extent.bytes);
      line_ += extent.lines;
    }
    return {};
  }

  Format format() const override { return layout_.format; }
  bool has_times() const override { return !is_table() || layout_.has(kTime); }

 private:
  bool is_table() const { return format() == Format::kCsv || format() == Format::kWikimedia; }

  void Read(Row& row, Request& request) const {
    if (is_table()) return ReadTableRow(row, layout_, request);
    if (format() == Format::kIbm) return ReadIbmRow(row, request);
    if (format() == Format::kMsr) return ReadMsrRow(row, request);
    ReadTwitterRow(row, request);
  }

  // A comment, a code fence, or the header again where files were joined.
  bool IsDecoration(const Row& row) const {
    if (StartsWithSpreadsheetError(row.Text(0))) return false;
    return row.Text(0).starts_with('#') || row.Text(0).starts_with("```") ||
           (!layout_.key_title.empty() &&
            row.Text(layout_.place[kKey]).ends_with(layout_.key_title));
  }

  static bool IsTotal(const Row& row, std::string_view rest) {
    const std::string_view label = row.Text(0);
    return label.size() == 5 && EqualsIgnoringCase(label, "total") &&
           rest.find_first_not_of(",;\t \r\n") == std::string_view::npos;
  }

  Status ReadMore() {
    if (input_.source_ended()) return Status::InvalidArgument("a quote is never closed");
    if (input_.view().size() > kMaxRowBytes) {
      return Status::InvalidArgument("the row is over 64 KiB long, or a quote is never closed");
    }
    return input_.Fill(input_.view().size() + 1);
  }

  Status AtLine(const Status& fault) const { return fault.In(fmt::format("{}:{}", name_, line_)); }

  Input input_;
  Layout layout_;
  std::string name_;
  RowSplitter splitter_;
  uint64_t line_;
};

}  // namespace

Result<std::unique_ptr<Decoder>> NewTextDecoder(Input input, const Options& options,
                                                const std::string& name) {
  Result<Input> text = AsUtf8(std::move(input));
  if (!text.ok()) return text.status().In(name);
  if (Status filled = text->Fill(kMaxRowBytes); !filled.ok()) return filled.In(name);
  if (Trim(text->view()).empty()) return Status::InvalidArgument("the trace is empty").In(name);
  if (options.format == Format::kVarve ||
      (options.format == Format::kAuto && Trim(text->view()).starts_with("{\""))) {
    return NewVarveDecoder(std::move(*text), name);
  }
  Result<Layout> layout = FindLayout(text->view(), text->source_ended(), options);
  if (!layout.ok()) {
    return Status::InvalidArgument(fmt::format("{}:{}", name, layout.status().message()));
  }
  return std::unique_ptr<Decoder>(
      std::make_unique<TextDecoder>(std::move(*text), std::move(*layout), name));
}

}  // namespace varve::trace
