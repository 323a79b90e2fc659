#include "engine/digest/digest.h"

// OpenSSL 3's EVP interface allocates a context for every copy of a hash, which would cost more
// than checking a whole signature does. The older one is a plain struct over the same assembly.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/md5.h>
#include <openssl/rand.h>
#include <openssl/sha.h>

#include <algorithm>

#include "engine/base/check.h"

namespace varve {
namespace {

const unsigned char* Unsigned(const char* bytes) {
  return reinterpret_cast<const unsigned char*>(bytes);
}
unsigned char* Unsigned(char* bytes) { return reinterpret_cast<unsigned char*>(bytes); }

template <size_t kSize>
SHA256_CTX* AsContext(std::array<char, kSize>& storage) {
  static_assert(sizeof(SHA256_CTX) <= kSize);
  return reinterpret_cast<SHA256_CTX*>(storage.data());
}

}  // namespace

Sha256::Sha256() { SHA256_Init(AsContext(context_)); }

Sha256& Sha256::Update(std::string_view bytes) {
  SHA256_Update(AsContext(context_), bytes.data(), bytes.size());
  return *this;
}

Digest Sha256::Finish() {
  Digest digest;
  SHA256_Final(Unsigned(digest.data()), AsContext(context_));
  return digest;
}

Hmac::Hmac(std::string_view key) {
  std::array<char, SHA256_CBLOCK> block{};
  if (key.size() > block.size()) {
    const Digest shortened = Sha256().Update(key).Finish();
    std::copy(shortened.begin(), shortened.end(), block.begin());
  } else {
    std::copy(key.begin(), key.end(), block.begin());
  }
  for (char& byte : block) byte ^= 0x36;
  inner_.Update(View(block));
  for (char& byte : block) byte ^= 0x36 ^ 0x5c;
  outer_.Update(View(block));
}

Digest Hmac::Sign(std::string_view message) const {
  const Digest inner = Sha256(inner_).Update(message).Finish();
  return Sha256(outer_).Update(View(inner)).Finish();
}

Digest RandomDigest() {
  Digest random;
  VARVE_CHECK(RAND_bytes(reinterpret_cast<unsigned char*>(random.data()), random.size()) == 1);
  return random;
}

HexDigest ToHex(const Digest& digest) {
  // Arithmetic in place of a table, so that the compiler can vectorise it.
  const auto digit = [](unsigned char nibble) {
    return static_cast<char>(nibble + (nibble < 10 ? '0' : 'a' - 10));
  };
  HexDigest hex;
  for (size_t i = 0; i < digest.size(); ++i) {
    const auto byte = static_cast<unsigned char>(digest[i]);
    hex[2 * i] = digit(byte >> 4);
    hex[2 * i + 1] = digit(byte & 15);
  }
  return hex;
}

std::string HmacSha1Base64(std::string_view key, std::string_view message) {
  std::array<char, SHA_DIGEST_LENGTH> mac;
  const bool done = HMAC(EVP_sha1(), key.data(), static_cast<int>(key.size()),
                         Unsigned(message.data()), message.size(), Unsigned(mac.data()), nullptr);
  VARVE_CHECK(done);
  return ToBase64(View(mac));
}

std::string Md5Base64(std::string_view bytes) {
  std::array<char, MD5_DIGEST_LENGTH> digest;
  MD5(Unsigned(bytes.data()), bytes.size(), Unsigned(digest.data()));
  return ToBase64(View(digest));
}

std::string ToBase64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4 + 1, '\0');
  text.resize(EVP_EncodeBlock(Unsigned(text.data()), Unsigned(bytes.data()),
                              static_cast<int>(bytes.size())));
  return text;
}

std::optional<std::string> FromBase64(std::string_view text) {
  std::string bytes(text.size(), '\0');
  const int size =
      EVP_DecodeBlock(Unsigned(bytes.data()), Unsigned(text.data()), static_cast<int>(text.size()));
  // OpenSSL decodes the padding as zero bytes.
  const int padding = text.ends_with("==") ? 2 : text.ends_with('=');
  if (size < padding) return std::nullopt;
  bytes.resize(size - padding);
  return bytes;
}

bool EqualSecrets(std::string_view a, std::string_view b) {
  if (a.size() != b.size()) return false;
  // On x86-64, OpenSSL compares 16 bytes in one step and any other size byte by byte.
  constexpr size_t kStep = 16;
  int difference = 0;
  for (size_t at = 0; at < a.size(); at += kStep) {
    difference |= CRYPTO_memcmp(a.data() + at, b.data() + at, std::min(kStep, a.size() - at));
  }
  return difference == 0;
}

}  // namespace varve
