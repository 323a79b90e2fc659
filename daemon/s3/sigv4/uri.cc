#include "daemon/s3/sigv4/uri.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "daemon/http/percent.h"

namespace varve::s3 {
namespace {

using ByteSet = std::array<bool, 256>;

constexpr ByteSet UnreservedAnd(std::string_view others) {
  ByteSet set{};
  for (int c = 0; c < 128; ++c) {
    set[c] = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9');
  }
  for (const char c : others) set[c] = true;
  return set;
}

constexpr ByteSet kKeptInValue = UnreservedAnd("-._~");
constexpr ByteSet kKeptInPath = UnreservedAnd("-._~/");

void AppendEscaping(std::string& out, std::string_view text, const ByteSet& kept) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  size_t run = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const auto byte = static_cast<uint8_t>(text[i]);
    if (kept[byte]) continue;
    const std::array escape = {'%', kDigits[byte >> 4], kDigits[byte & 15]};
    out.append(text, run, i - run).append(escape.data(), escape.size());
    run = i + 1;
  }
  out.append(text, run);
}

// The order of the encoded forms, in which "%" comes before every byte that stays.
bool EncodesBefore(std::string_view a, std::string_view b) {
  const auto rank = [](char c) {
    const auto byte = static_cast<uint8_t>(c);
    return kKeptInValue[byte] ? 256 + byte : byte;
  };
  return std::lexicographical_compare(a.begin(), a.end(), b.begin(), b.end(),
                                      [&](char x, char y) { return rank(x) < rank(y); });
}

}  // namespace

void AppendEncoded(std::string& out, std::string_view text) {
  AppendEscaping(out, text, kKeptInValue);
}

void AppendEncodedPath(std::string& out, std::string_view path) {
  AppendEscaping(out, path, kKeptInPath);
}

bool Query::Parse(std::string_view text) {
  parameters_.clear();
  decoded_.clear();
  // Decoding never lengthens, so the views stay where they are.
  if (decoded_.capacity() < text.size()) decoded_.reserve(text.size());
  bool ok = true;
  const auto decode = [&](std::string_view part) {
    const size_t start = decoded_.size();
    ok &= http::AppendDecoded(decoded_, part, /*plus_is_space=*/true);
    return std::string_view{decoded_}.substr(start);
  };
  while (!text.empty()) {
    const std::string_view pair = text.substr(0, text.find('&'));
    text.remove_prefix(std::min(pair.size() + 1, text.size()));
    if (pair.empty()) continue;
    const std::string_view name = pair.substr(0, pair.find('='));
    parameters_.push_back(
        {decode(name), decode(pair.substr(std::min(name.size() + 1, pair.size())))});
  }
  std::sort(parameters_.begin(), parameters_.end(), [](const Parameter& a, const Parameter& b) {
    return a.name == b.name ? EncodesBefore(a.value, b.value) : EncodesBefore(a.name, b.name);
  });
  return ok;
}

const Parameter* Query::Find(std::string_view name) const {
  for (const Parameter& parameter : parameters_) {
    if (parameter.name == name) return &parameter;
  }
  return nullptr;
}

std::string_view Query::Get(std::string_view name) const {
  const Parameter* found = Find(name);
  return found != nullptr ? found->value : std::string_view();
}

void Query::AppendCanonical(std::string& out, std::string_view except) const {
  const size_t start = out.size();
  for (const Parameter& parameter : parameters_) {
    if (!except.empty() && parameter.name == except) continue;
    if (out.size() > start) out += '&';
    AppendEncoded(out, parameter.name);
    out += '=';
    AppendEncoded(out, parameter.value);
  }
}

}  // namespace varve::s3
