// Cryptographic hashes, and their spellings. SHA-256 and its HMAC never allocate.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace varve {

using Digest = std::array<char, 32>;
using HexDigest = std::array<char, 64>;  // Lower case.

template <size_t kSize>
constexpr std::string_view View(const std::array<char, kSize>& bytes) {
  return {bytes.data(), kSize};
}

// A copy carries on from the same state.
class Sha256 {
 public:
  Sha256();
  Sha256& Update(std::string_view bytes);
  // Nothing may be added afterwards.
  Digest Finish();

 private:
  alignas(8) std::array<char, 112> context_;
};

// HMAC-SHA256 with the key's two blocks hashed once, ahead of all messages.
class Hmac {
 public:
  explicit Hmac(std::string_view key);
  Digest Sign(std::string_view message) const;

 private:
  Sha256 inner_;
  Sha256 outer_;
};

// Unpredictable bytes, for a key or a boundary.
Digest RandomDigest();

HexDigest ToHex(const Digest& digest);
inline HexDigest Sha256Hex(std::string_view bytes) {
  return ToHex(Sha256().Update(bytes).Finish());
}

// In base 64, as Signature Version 2 and Content-MD5 carry them.
std::string HmacSha1Base64(std::string_view key, std::string_view message);
std::string Md5Base64(std::string_view bytes);

std::string ToBase64(std::string_view bytes);
std::optional<std::string> FromBase64(std::string_view text);

// Takes a time that depends on the sizes alone.
bool EqualSecrets(std::string_view a, std::string_view b);

}  // namespace varve
