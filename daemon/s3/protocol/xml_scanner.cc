#include "daemon/s3/protocol/xml_scanner.h"

#include <charconv>
#include <cstdint>
#include <utility>

namespace varve::s3 {
namespace {

constexpr size_t kMaxXmlDepth = 16;
constexpr std::string_view kCdataStart = "![CDATA[";

void AppendUtf8(std::string& out, uint32_t code) {
  const int tail_bytes = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  const uint32_t lead = tail_bytes == 0 ? 0 : 0xff80 >> tail_bytes;
  out += static_cast<char>(lead | code >> (6 * tail_bytes));
  for (int i = tail_bytes - 1; i >= 0; --i)
    out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3f));
}

// `name` is what stands between "&" and ";".
bool AppendEntity(std::string& out, std::string_view name) {
  static constexpr std::pair<std::string_view, char> kNamed[] = {
      {"amp", '&'}, {"apos", '\''}, {"gt", '>'}, {"lt", '<'}, {"quot", '"'}};
  for (const auto& [known, character] : kNamed) {
    if (name != known) continue;
    out += character;
    return true;
  }
  if (!name.starts_with('#')) return false;
  const bool is_hex = name.starts_with("#x");
  name.remove_prefix(is_hex ? 2 : 1);
  uint32_t code = 0;
  const char* end = name.data() + name.size();
  const std::from_chars_result read = std::from_chars(name.data(), end, code, is_hex ? 16 : 10);
  if (read.ec != std::errc() || read.ptr != end || code > 0x10ffff) return false;
  AppendUtf8(out, code);
  return true;
}

bool AppendUnescaped(std::string& out, std::string_view text) {
  for (size_t start; (start = text.find('&')) != std::string_view::npos;) {
    const size_t end = text.find(';', start);
    out.append(text.substr(0, start));
    if (end == std::string_view::npos ||
        !AppendEntity(out, text.substr(start + 1, end - start - 1)))
      return false;
    text.remove_prefix(end + 1);
  }
  out.append(text);
  return true;
}

}  // namespace

bool XmlScanner::Next(std::string_view& rest) {
  if (std::exchange(element_ended_, false)) {
    path_.pop_back();
    text_.clear();
    is_leaf_ = false;
  }
  while (!failed_ && !element_ended_ && !rest.empty()) {
    const size_t end = std::min(rest.find(in_tag_ ? '>' : '<'), rest.size());
    // Text between elements is skipped, as servers send blanks to keep a slow answer alive.
    const size_t kept = in_tag_ || is_leaf_ ? end : 0;
    failed_ = text_.size() + token_.size() + kept > kMaxTokenBytes;
    if (failed_) break;
    token_.append(rest.substr(0, kept));
    if (end == rest.size()) {
      rest = {};
      break;
    }
    rest.remove_prefix(end + 1);
    if (in_tag_ && !IsTagWhole()) {
      token_ += '>';
      continue;
    }
    failed_ = in_tag_ ? !TakeTag() : !AppendUnescaped(text_, token_);
    in_tag_ = !in_tag_;
    token_.clear();
  }
  return element_ended_;
}

// A comment or a CDATA section may hold a ">" before its end.
bool XmlScanner::IsTagWhole() const {
  if (token_.starts_with(kCdataStart)) return token_.ends_with("]]");
  return !token_.starts_with("!--") || token_.ends_with("--");
}

bool XmlScanner::TakeTag() {
  std::string_view tag = token_;
  if (tag.starts_with('?') || tag.starts_with("!--")) return true;
  if (tag.starts_with(kCdataStart)) {
    if (is_leaf_) text_.append(tag.substr(kCdataStart.size(), tag.size() - kCdataStart.size() - 2));
    return true;
  }
  const bool is_end_tag = tag.starts_with('/');
  if (is_end_tag) tag.remove_prefix(1);
  const std::string_view name = tag.substr(0, tag.find_first_of(" \t\r\n/"));
  if (is_end_tag) return element_ended_ = !path_.empty() && path_.back() == name;
  if (name.empty() || name.starts_with('!') || path_.size() == kMaxXmlDepth) return false;
  path_.emplace_back(name);
  text_.clear();
  is_leaf_ = true;
  element_ended_ = tag.ends_with('/');
  return true;
}

}  // namespace varve::s3
