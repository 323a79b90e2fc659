#include "tools/replay/workload/object.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>

#include "engine/base/coding.h"
#include "engine/base/text.h"

namespace varve::replay {
namespace {

// A body is 64-bit words that count up from its seed in this step. The step is odd and has no
// zero byte, so no word repeats and every byte of a word differs from that of the next.
constexpr uint64_t kWordStep = 0x9e3779b97f4a7c15;
constexpr size_t kWordBytes = sizeof(uint64_t);

using WordPair = uint64_t __attribute__((vector_size(16)));

constexpr std::string_view kParquetExtension = ".parquet";

// Copies whatever part of `bytes`, which belong at `place`, falls in a window at `offset`.
void Overlay(std::string_view bytes, uint64_t place, uint64_t offset, std::span<char> window) {
  const uint64_t begin = std::max(place, offset);
  const uint64_t end = std::min(place + bytes.size(), offset + window.size());
  if (begin < end) bytes.copy(&window[begin - offset], end - begin, begin - place);
}

}  // namespace

void AppendNumber(std::string& out, uint64_t number) {
  std::array<char, 20> digits;
  out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr);
}

void AppendPath(std::string& out, const Object& object) {
  out += "/b/";
  AppendNumber(out, object.size_bytes);
  out += '/';
  AppendNumber(out, object.key);
  if (!object.is_parquet()) return;
  out += '-';
  AppendNumber(out, object.footer_bytes);
  out += kParquetExtension;
}

std::optional<Object> ParseObjectPath(std::string_view path) {
  const size_t start = path.rfind("/b/");
  if (start == std::string_view::npos) return std::nullopt;
  path.remove_prefix(start + 3);
  const size_t slash = path.find('/');
  if (slash == std::string_view::npos) return std::nullopt;
  const std::optional<uint64_t> size = ParseUnsigned(path.substr(0, slash));
  std::string_view name = path.substr(slash + 1);
  uint64_t footer_bytes = 0;
  if (const size_t dash = name.find('-');
      dash != std::string_view::npos && name.ends_with(kParquetExtension)) {
    name.remove_suffix(kParquetExtension.size());
    footer_bytes = ParseUnsigned(name.substr(dash + 1)).value_or(0);
    if (footer_bytes == 0) return std::nullopt;
    name = name.substr(0, dash);
  }
  const std::optional<uint64_t> key = ParseUnsigned(name);
  if (!size || !key) return std::nullopt;
  const Object object{*key, *size, footer_bytes};
  return object.is_valid() ? std::optional(object) : std::nullopt;
}

void Body::Fill(uint64_t offset, std::span<char> into) const {
  FillWithWords(offset, into);
  if (!object_.is_parquet()) return;
  std::string trailer;
  AppendFixed(trailer, static_cast<uint32_t>(object_.footer_bytes));
  trailer += kParquetMagic;
  Overlay(kParquetMagic, 0, offset, into);
  Overlay(trailer, object_.size_bytes - kParquetTrailerBytes, offset, into);
}

void Body::FillWithWords(uint64_t offset, std::span<char> into) const {
  char* out = into.data();
  size_t left = into.size();
  uint64_t word = seed_ + offset / kWordBytes * kWordStep;
  const auto put_word_from = [&](size_t skip) {
    const size_t bytes = std::min(left, kWordBytes - skip);
    std::copy_n(reinterpret_cast<const char*>(&word) + skip, bytes, out);
    out += bytes;
    left -= bytes;
    word += kWordStep;
  };
  put_word_from(offset % kWordBytes);
  WordPair low = {word, word + kWordStep};
  WordPair high = low + 2 * kWordStep;
  for (; left >= 2 * sizeof low; left -= 2 * sizeof low, out += 2 * sizeof low) {
    std::memcpy(out, &low, sizeof low);
    std::memcpy(out + sizeof low, &high, sizeof high);
    low += 4 * kWordStep;
    high += 4 * kWordStep;
  }
  word = low[0];
  while (left > 0) put_word_from(0);
}

std::optional<uint64_t> Body::FindMismatch(uint64_t offset, std::string_view bytes) const {
  std::array<char, 8192> expected;
  while (!bytes.empty()) {
    const std::string_view piece = bytes.substr(0, expected.size());
    Fill(offset, {expected.data(), piece.size()});
    if (std::memcmp(piece.data(), expected.data(), piece.size()) != 0) {
      return offset +
             (std::mismatch(piece.begin(), piece.end(), expected.begin()).first - piece.begin());
    }
    offset += piece.size();
    bytes.remove_prefix(piece.size());
  }
  return std::nullopt;
}

}  // namespace varve::replay
