#include "daemon/s3/protocol/checksum.h"

#include <isa-l/crc.h>
#include <openssl/evp.h>
#include <xxhash.h>

#include <algorithm>
#include <array>
#include <cstdint>

#include "engine/base/check.h"
#include "engine/base/coding.h"
#include "engine/base/text.h"
#include "engine/digest/digest.h"

namespace varve::s3 {
namespace {

template <typename... Words>
std::string BigEndianBase64(Words... least_significant_first) {
  std::string bytes;
  (AppendFixed(bytes, least_significant_first), ...);
  std::reverse(bytes.begin(), bytes.end());
  return ToBase64(bytes);
}

uint32_t ExtendCrc32(uint32_t crc, std::string_view bytes) {
  return crc32_gzip_refl(crc, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

uint32_t ExtendCrc32c(uint32_t crc, std::string_view bytes) {
  auto* data = reinterpret_cast<unsigned char*>(const_cast<char*>(bytes.data()));
  return ~crc32_iscsi(data, static_cast<int>(bytes.size()), ~crc);
}

// ISA-L has this polynomial only from version 2.31. Table n holds the CRC of each byte followed
// by n zero bytes, which lets a step take eight at once.
constexpr auto kNvmeTables = [] {
  constexpr uint64_t kReflectedPolynomial = 0x9a6c9329ac4bc9b5;
  std::array<std::array<uint64_t, 256>, 8> tables{};
  for (size_t byte = 0; byte < 256; ++byte) {
    uint64_t crc = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) * kReflectedPolynomial);
      table[byte] = crc;
    }
  }
  return tables;
}();

uint64_t ExtendCrc64Nvme(uint64_t crc, std::string_view bytes) {
  crc = ~crc;
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    const uint64_t word = crc ^ LoadFixed<uint64_t>(bytes.data());
    crc = 0;
#pragma GCC unroll 8
    for (int i = 0; i < 8; ++i) crc ^= kNvmeTables[7 - i][(word >> (8 * i)) & 0xff];
  }
  for (const char c : bytes) crc = (crc >> 8) ^ kNvmeTables[0][(crc ^ c) & 0xff];
  return ~crc;
}

template <typename Word, Word (*kExtend)(Word, std::string_view)>
class CrcChecksum final : public Checksum {
 public:
  void Update(std::string_view bytes) override { crc_ = kExtend(crc_, bytes); }
  std::string Finish() override { return BigEndianBase64(crc_); }

 private:
  Word crc_ = 0;
};

class DigestChecksum final : public Checksum {
 public:
  explicit DigestChecksum(const EVP_MD* algorithm) {
    VARVE_CHECK(context_ != nullptr && EVP_DigestInit(context_.get(), algorithm) == 1);
  }
  void Update(std::string_view bytes) override {
    EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size());
  }
  std::string Finish() override {
    std::array<char, EVP_MAX_MD_SIZE> digest;
    unsigned size = 0;
    EVP_DigestFinal(context_.get(), reinterpret_cast<unsigned char*>(digest.data()), &size);
    return ToBase64({digest.data(), size});
  }

 private:
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context_{EVP_MD_CTX_new(),
                                                                   EVP_MD_CTX_free};
};

class Xxh64Checksum final : public Checksum {
 public:
  Xxh64Checksum() { XXH64_reset(state_.get(), 0); }
  void Update(std::string_view bytes) override {
    XXH64_update(state_.get(), bytes.data(), bytes.size());
  }
  std::string Finish() override { return BigEndianBase64(XXH64_digest(state_.get())); }

 private:
  std::unique_ptr<XXH64_state_t, decltype(&XXH64_freeState)> state_{XXH64_createState(),
                                                                    XXH64_freeState};
};

// Both widths keep the same state, and differ only in how it is read out.
class Xxh3Checksum final : public Checksum {
 public:
  explicit Xxh3Checksum(bool wide) : wide_(wide) { XXH3_128bits_reset(state_.get()); }
  void Update(std::string_view bytes) override {
    XXH3_128bits_update(state_.get(), bytes.data(), bytes.size());
  }
  std::string Finish() override {
    if (!wide_) return BigEndianBase64(XXH3_64bits_digest(state_.get()));
    const XXH128_hash_t hash = XXH3_128bits_digest(state_.get());
    return BigEndianBase64(hash.low64, hash.high64);
  }

 private:
  bool wide_;
  std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state_{XXH3_createState(),
                                                                  XXH3_freeState};
};

}  // namespace

std::unique_ptr<Checksum> Checksum::ForHeader(std::string_view name) {
  constexpr std::string_view kPrefix = "x-amz-checksum-";
  if (!StartsWithIgnoringCase(name, kPrefix)) return nullptr;
  const std::string algorithm = ToLower(name.substr(kPrefix.size()));
  if (algorithm == "crc32") return std::make_unique<CrcChecksum<uint32_t, ExtendCrc32>>();
  if (algorithm == "crc32c") return std::make_unique<CrcChecksum<uint32_t, ExtendCrc32c>>();
  if (algorithm == "crc64nvme") return std::make_unique<CrcChecksum<uint64_t, ExtendCrc64Nvme>>();
  if (algorithm == "md5") return std::make_unique<DigestChecksum>(EVP_md5());
  if (algorithm == "sha1") return std::make_unique<DigestChecksum>(EVP_sha1());
  if (algorithm == "sha256") return std::make_unique<DigestChecksum>(EVP_sha256());
  if (algorithm == "sha512") return std::make_unique<DigestChecksum>(EVP_sha512());
  if (algorithm == "xxhash64") return std::make_unique<Xxh64Checksum>();
  if (algorithm == "xxhash3") return std::make_unique<Xxh3Checksum>(false);
  if (algorithm == "xxhash128") return std::make_unique<Xxh3Checksum>(true);
  return nullptr;
}

}  // namespace varve::s3
