#include "tools/ctl/object_list.h"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <optional>
#include <pugixml.hpp>

#include "daemon/http/percent.h"
#include "engine/base/text.h"
#include "tools/trace/fields.h"
#include "tools/trace/row_splitter.h"

namespace varve::ctl {
namespace {

constexpr size_t kNowhere = std::string_view::npos;
constexpr size_t kMaxTitleLines = 10;
// The first that a header has is taken.
constexpr auto kObjectTitles = std::to_array<std::string_view>(
    {"url", "urls", "uri", "path", "paths", "key", "keys", "object", "objects", "file", "files"});

bool IsUtf8(std::string_view text) {
  if (std::all_of(text.begin(), text.end(), [](unsigned char c) { return c < 128; })) return true;
  std::string in(text);
  std::string out(4 * text.size(), '\0');
  char* from = in.data();
  char* to = out.data();
  size_t from_left = in.size();
  size_t to_left = out.size();
  iconv_t converter = iconv_open("WCHAR_T", "UTF-8");
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  return from_left == 0;
}

// Without the blanks and quotes that editors and spreadsheets leave around it.
std::string_view Bare(std::string_view text) {
  for (size_t size = 0; size != text.size();) {
    size = text.size();
    text = Trim(text);
    for (const std::string_view blank : {"\xC2\xA0", "\xEF\xBB\xBF", "\xE2\x80\x8B", "\x1A"}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  const bool is_quoted = text.size() >= 2 && text.front() == text.back() &&
                         (text.front() == '"' || text.front() == '\'');
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

bool IsFiller(std::string_view line) {
  if (trace::StartsWithSpreadsheetError(line)) return false;
  return line.find_first_not_of(",;\t \"") == kNowhere || line.starts_with('#') ||
         line.starts_with("```");
}

bool IsPlainlyAnObject(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  return ObjectName::Parse(line).ok();
}

struct Table {
  char separator = '\t';
  size_t object = 0;
  size_t bucket = kNowhere;
  std::string_view header;
};

std::vector<std::string> CellsOf(std::string_view line, char separator) {
  const std::string row = std::string(line) + "\n";
  trace::RowSplitter splitter(separator);
  if (splitter.Split(row, /*is_last=*/true).bytes == 0) return {};
  std::vector<std::string> cells;
  for (const std::string_view cell : splitter.fields()) cells.emplace_back(Bare(cell));
  return cells;
}

std::optional<Table> AsHeader(std::string_view line) {
  const size_t mark = line.find_first_of(",;\t|");
  Table table{.separator = mark == kNowhere ? '\t' : line[mark], .header = line};
  const std::vector<std::string> titles = CellsOf(ToLower(line), table.separator);
  const auto place_of = [&titles](std::string_view title) -> size_t {
    const auto found = std::find(titles.begin(), titles.end(), title);
    return found == titles.end() ? kNowhere : found - titles.begin();
  };
  for (const std::string_view title : kObjectTitles) {
    table.object = place_of(title);
    if (title.starts_with("key")) table.bucket = place_of("bucket");
    if (table.object != kNowhere) return table;
  }
  return std::nullopt;
}

Result<ObjectName> ReadRow(std::string_view line, const std::optional<Table>& table) {
  if (!IsUtf8(line)) return Status::InvalidArgument("this is not UTF-8; save the list as UTF-8");
  // With no header only a tab separates, since a path may hold any of the others.
  std::string name(Bare(line.substr(0, line.find('\t'))));
  if (table) {
    const std::vector<std::string> cells = CellsOf(line, table->separator);
    const auto cell = [&cells](size_t place) { return place < cells.size() ? cells[place] : ""; };
    name = cell(table->object);
    if (name.empty()) return Status::InvalidArgument("the row names no object");
    if (cells.size() > 1 && EqualsIgnoringCase(cells.front(), "total")) {
      return Status::InvalidArgument("this looks like a row of totals; remove it, or write /total");
    }
    if (table->bucket != kNowhere) name = "s3://" + cell(table->bucket) + "/" + name;
  } else if (name.find("\",\"") != kNowhere || name.starts_with('"')) {
    return Status::InvalidArgument("a table needs a header with a column named path, url or key");
  }
  if (trace::StartsWithSpreadsheetError(name)) {
    return Status::InvalidArgument(Quote(name) + " is a spreadsheet's error");
  }
  if (name.starts_with("./")) name.erase(0, 1);
  if (!name.starts_with('/') && name.find("://") == kNowhere) name.insert(0, "/");
  return ObjectName::Parse(name);
}

// Where the list proper begins: at a header or a plain object, or at the top if neither is near.
size_t FindStart(std::span<const std::string_view> lines) {
  size_t titles = 0;
  for (size_t i = 0; i < lines.size() && titles <= kMaxTitleLines; ++i) {
    const std::string_view line = Trim(lines[i]);
    if (IsFiller(Bare(line))) continue;
    if (IsPlainlyAnObject(Bare(line)) || AsHeader(line)) return i;
    ++titles;
  }
  return 0;
}

}  // namespace

Result<ObjectList> ParseObjectList(const std::string& text) {
  const std::vector<std::string_view> lines = Split(text, '\n');
  const size_t start = FindStart(lines);
  ObjectList list;
  std::optional<Table> table;
  for (size_t i = 0; i < lines.size(); ++i) {
    const std::string_view line = lines[i];
    if (IsFiller(Bare(line)) || (table && line == table->header)) continue;
    if (i < start) {
      list.title_lines.push_back(i + 1);
      continue;
    }
    if (i == start && !IsPlainlyAnObject(Bare(line))) table = AsHeader(line);
    if (i == start && table) continue;
    Result<ObjectName> object = ReadRow(table ? line : Trim(line), table);
    if (!object.ok()) return object.status().In(fmt::format("line {}", i + 1));
    list.objects.push_back(std::move(*object));
  }
  if (list.objects.empty()) return Status::InvalidArgument("the list names no object");
  return list;
}

namespace {

// Gives the token of the next page, or nothing after the last.
Result<std::string> ReadPage(const std::string& xml, const std::string& bucket,
                             const std::function<void(ObjectName)>& take) {
  pugi::xml_document document;
  const bool parsed = document.load_buffer(xml.data(), xml.size());
  const pugi::xml_node page = document.child("ListBucketResult");
  if (!parsed || !page) return Status::IoError("the answer is not an S3 listing");
  // Not every server heeds encoding-type.
  const bool is_encoded = std::string_view(page.child_value("EncodingType")) == "url";
  for (const pugi::xml_node entry : page.children("Contents")) {
    const std::string_view key = entry.child_value("Key");
    std::string path = bucket + "/";
    if (!is_encoded) {
      path += key;
    } else if (!http::AppendDecoded(path, key, /*plus_is_space=*/true)) {
      return Status::IoError("the listing has a key that is wrongly encoded");
    }
    take({ObjectName::Form::kS3, std::move(path)});
  }
  if (!page.child("IsTruncated").text().as_bool()) return std::string();
  std::string token = page.child_value("NextContinuationToken");
  if (token.empty()) return Status::IoError("the listing is cut short, and tells no next page");
  return token;
}

}  // namespace

io::Task<Status> ListObjects(Remote& cache, std::string path,
                             const std::function<void(ObjectName)>& take) {
  const std::string bucket = path.substr(0, path.find('/', 1));
  std::string first_page;
  s3::AppendEncodedPath(first_page, bucket);
  first_page += "?list-type=2&encoding-type=url&prefix=";
  s3::AppendEncoded(first_page, path.substr(bucket.size() + 1));
  for (std::string token;;) {
    std::string target = first_page;
    if (!token.empty()) s3::AppendEncoded(target += "&continuation-token=", token);
    const Result<std::string> xml = co_await cache.Fetch("GET", target);
    if (!xml.ok()) co_return xml.status();
    Result<std::string> next = ReadPage(*xml, bucket, take);
    if (!next.ok() || next->empty()) co_return next.status();
    if (*next == token) co_return Status::IoError("the listing does not advance");
    token = std::move(*next);
  }
}

}  // namespace varve::ctl
