// The objects that every workload asks for. A key, a size and a version fix each byte of one, so
// client and origin agree on a body without storing it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace varve::replay {

// States a body's version, in writes and in responses; without it the version is 0. S3 stores and
// returns a header of this form, so a real bucket can be the origin.
inline constexpr std::string_view kVersionHeader = "x-amz-meta-version";

// SplitMix64's finaliser: a bijection in which each input bit sways every output bit.
constexpr uint64_t Scramble(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// A Parquet file begins with the magic. It ends with its footer and a trailer: the footer's length
// in 4 little-endian bytes, and the magic again.
inline constexpr std::string_view kParquetMagic = "PAR1";
inline constexpr uint64_t kParquetTrailerBytes = 8;
inline constexpr uint64_t kMostFooterBytes = uint64_t{1} << 30;

struct Object {
  uint64_t key = 0;
  uint64_t size_bytes = 0;
  uint64_t footer_bytes = 0;  // Unless it is 0, the object is framed as a Parquet file is.

  bool is_parquet() const { return footer_bytes != 0; }
  // Whether it has room for its framing.
  bool is_valid() const {
    return !is_parquet() ||
           (footer_bytes <= kMostFooterBytes &&
            size_bytes >= kParquetMagic.size() + footer_bytes + kParquetTrailerBytes);
  }
  // The size, for an object without a footer.
  uint64_t footer_offset() const {
    return is_parquet() ? size_bytes - kParquetTrailerBytes - footer_bytes : size_bytes;
  }

  uint64_t Hash() const {
    return Scramble(Scramble(key + 1) + size_bytes + Scramble(footer_bytes));
  }
  friend bool operator==(const Object&, const Object&) = default;
};

// Appends "/b/SIZE/KEY", or "/b/SIZE/KEY-FOOTER.parquet".
void AppendPath(std::string& out, const Object& object);
// The object that a path ends with, after any prefix.
std::optional<Object> ParseObjectPath(std::string_view path);

void AppendNumber(std::string& out, uint64_t number);

class Body {
 public:
  Body(const Object& object, uint64_t version)
      : object_(object), seed_(Scramble(object.Hash() + version)) {}

  void Fill(uint64_t offset, std::span<char> into) const;
  // The offset of the first byte that differs from the body's, if one does.
  std::optional<uint64_t> FindMismatch(uint64_t offset, std::string_view bytes) const;

 private:
  void FillWithWords(uint64_t offset, std::span<char> into) const;

  Object object_;
  uint64_t seed_;
};

}  // namespace varve::replay
