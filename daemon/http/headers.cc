#include "daemon/http/headers.h"

#include <algorithm>
#include <array>

namespace varve::http {
namespace {

void AppendOnOneLine(std::string& out, std::string_view text) {
  const size_t start = out.size();
  out += text;
  std::replace_if(
      out.begin() + start, out.end(), [](char c) { return c == '\r' || c == '\n' || c == '\0'; },
      ' ');
}

}  // namespace

size_t HeaderView::Count(std::string_view name) const {
  return std::count_if(
      begin(), end(), [name](const Header& field) { return EqualsIgnoringCase(field.name, name); });
}

std::optional<std::string> HeaderView::Join(std::string_view name) const {
  std::optional<std::string> joined;
  for (const Header& field : fields_) {
    if (!EqualsIgnoringCase(field.name, name)) continue;
    if (joined) {
      joined->append(", ").append(field.value);
    } else {
      joined.emplace(field.value);
    }
  }
  return joined;
}

bool HeaderView::HasToken(std::string_view name, std::string_view token) const {
  for (const Header& field : fields_) {
    if (!EqualsIgnoringCase(field.name, name)) continue;
    std::string_view list = field.value;
    while (const std::optional<std::string_view> element = NextListElement(list)) {
      if (EqualsIgnoringCase(*element, token)) return true;
    }
  }
  return false;
}

std::string HeaderView::ToBlock() const {
  std::string block;
  for (const Header& field : fields_) AppendHeader(block, field.name, field.value);
  return block;
}

Headers::Headers(HeaderView fields) {
  fields_.reserve(fields.size());
  for (const Header& field : fields) Add(field.name, field.value);
}

Headers::Headers(std::initializer_list<Header> fields)
    : Headers(HeaderView(std::span(fields.begin(), fields.size()))) {}

Headers& Headers::operator=(Headers other) noexcept {
  fields_.swap(other.fields_);
  text_.swap(other.text_);
  return *this;
}

Headers Headers::FromBlock(std::string_view block) {
  Headers headers;
  while (const std::optional<Header> field = NextHeader(block)) {
    headers.Add(field->name, field->value);
  }
  return headers;
}

void Headers::Add(std::string_view name, std::string_view value) {
  std::string& text = text_.emplace_front();
  text.reserve(name.size() + value.size());
  AppendOnOneLine(text, name);
  AppendOnOneLine(text, value);
  const std::string_view both = text;
  fields_.push_back({both.substr(0, name.size()), both.substr(name.size())});
}

void Headers::Set(std::string_view name, std::string_view value) {
  Remove(name);
  Add(name, value);
}

void Headers::Remove(std::string_view name) {
  std::erase_if(fields_,
                [name](const Header& field) { return EqualsIgnoringCase(field.name, name); });
}

void AppendHeader(std::string& block, std::string_view name, std::string_view value) {
  AppendOnOneLine(block, name);
  block += ": ";
  AppendOnOneLine(block, value);
  block += "\r\n";
}

std::optional<Header> NextHeader(std::string_view& block) {
  while (!block.empty()) {
    const std::string_view line = block.substr(0, block.find('\n'));
    block.remove_prefix(std::min(line.size() + 1, block.size()));
    const size_t colon = line.find(':');
    if (colon != std::string_view::npos) {
      return Header{line.substr(0, colon), Trim(line.substr(colon + 1))};
    }
  }
  return std::nullopt;
}

std::optional<std::string_view> NextListElement(std::string_view& list) {
  while (!list.empty()) {
    size_t end = 0;
    for (bool quoted = false; end < list.size() && (quoted || list[end] != ','); ++end) {
      if (list[end] == '"') quoted = !quoted;
      if (quoted && list[end] == '\\') ++end;
    }
    const std::string_view element = Trim(list.substr(0, end));
    list.remove_prefix(std::min(end + 1, list.size()));
    if (!element.empty()) return element;
  }
  return std::nullopt;
}

bool IsToken(std::string_view text) {
  return !text.empty() && std::all_of(text.begin(), text.end(), [](char c) {
    return (ToLower(c) >= 'a' && ToLower(c) <= 'z') || (c >= '0' && c <= '9') ||
           std::string_view("!#$%&'*+-.^_`|~").find(c) != std::string_view::npos;
  });
}

bool IsAuthority(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) {
    return (c >= '0' && c <= ':') || (ToLower(c) >= 'a' && ToLower(c) <= 'z') || c == '.' ||
           std::string_view("-_~[]%").find(c) != std::string_view::npos;
  });
}

bool IsHopByHop(std::string_view name, HeaderView message) {
  static constexpr std::array<std::string_view, 9> kAlways = {"Connection",
                                                              "Keep-Alive",
                                                              "Proxy-Authenticate",
                                                              "Proxy-Authentication-Info",
                                                              "Proxy-Authorization",
                                                              "Proxy-Connection",
                                                              "TE",
                                                              "Transfer-Encoding",
                                                              "Upgrade"};
  return std::any_of(kAlways.begin(), kAlways.end(),
                     [name](std::string_view known) { return EqualsIgnoringCase(name, known); }) ||
         message.HasToken("Connection", name);
}

Headers EndToEndHeaders(HeaderView message) {
  Headers kept;
  for (const Header& field : message) {
    if (!IsHopByHop(field.name, message)) kept.Add(field.name, field.value);
  }
  return kept;
}

}  // namespace varve::http
