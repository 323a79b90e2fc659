// Header fields. Names compare without regard to letter case; order and repeats are kept.
#pragma once

#include <forward_list>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/text.h"

namespace varve::http {

struct Header {
  std::string_view name;
  std::string_view value;  // Without surrounding white space.
};

// Fields that someone else owns.
class HeaderView {
 public:
  HeaderView() = default;
  HeaderView(std::span<const Header> fields) : fields_(fields) {}

  auto begin() const { return fields_.begin(); }
  auto end() const { return fields_.end(); }
  size_t size() const { return fields_.size(); }

  // The first field of that name.
  std::optional<std::string_view> Find(std::string_view name) const {
    for (const Header& field : fields_) {
      if (EqualsIgnoringCase(field.name, name)) return field.value;
    }
    return std::nullopt;
  }
  bool Has(std::string_view name) const { return Find(name).has_value(); }
  size_t Count(std::string_view name) const;
  // Every field of that name, joined by ", ".
  std::optional<std::string> Join(std::string_view name) const;
  // Whether any field of that name lists `token`, in any letter case.
  bool HasToken(std::string_view name, std::string_view token) const;

  // A header block: "Name: value\r\n" for each field.
  std::string ToBlock() const;

 private:
  std::span<const Header> fields_;
};

// Fields that own their text. A name or value stays valid until the object is destroyed or
// assigned to, even across a move; a view() or an iterator only until the next change.
class Headers {
 public:
  Headers() = default;
  explicit Headers(HeaderView fields);
  Headers(std::initializer_list<Header> fields);
  Headers(const Headers& other) : Headers(other.view()) {}
  Headers(Headers&&) noexcept = default;
  Headers& operator=(Headers other) noexcept;

  static Headers FromBlock(std::string_view block);

  HeaderView view() const { return {fields_}; }
  operator HeaderView() const { return view(); }
  auto begin() const { return fields_.begin(); }
  auto end() const { return fields_.end(); }
  size_t size() const { return fields_.size(); }

  std::optional<std::string_view> Find(std::string_view name) const { return view().Find(name); }
  bool Has(std::string_view name) const { return view().Has(name); }
  std::optional<std::string> Join(std::string_view name) const { return view().Join(name); }
  std::string ToBlock() const { return view().ToBlock(); }

  // CR, LF and NUL become spaces, so that no text can start a field of its own.
  void Add(std::string_view name, std::string_view value);
  // Replaces every field of that name.
  void Set(std::string_view name, std::string_view value);
  void Remove(std::string_view name);

 private:
  std::vector<Header> fields_;
  std::forward_list<std::string> text_;
};

// Appends "Name: value\r\n" to a header block. CR, LF and NUL become spaces.
void AppendHeader(std::string& block, std::string_view name, std::string_view value);

// Takes the first field off a header block. Empty at its end.
std::optional<Header> NextHeader(std::string_view& block);

// Takes the first element off a comma-separated list, trimmed. Skips empty elements, and commas
// within double quotes. Empty at the list's end.
std::optional<std::string_view> NextListElement(std::string_view& list);

bool IsToken(std::string_view text);
// Whether `text` has only the characters of a host and port.
bool IsAuthority(std::string_view text);

// Whether a field of `message` is for one connection only: a standard one, or named by Connection.
bool IsHopByHop(std::string_view name, HeaderView message);

// A copy without the hop-by-hop fields.
Headers EndToEndHeaders(HeaderView message);

}  // namespace varve::http
