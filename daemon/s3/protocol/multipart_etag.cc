#include "daemon/s3/protocol/multipart_etag.h"

#include <charconv>
#include <cstdint>

#include "engine/digest/digest.h"

namespace varve::s3 {
namespace {

constexpr size_t kMd5DigestBytes = 16;

}  // namespace

void MultipartEtag::AddPart(std::string_view etag) {
  are_all_md5_ &= etag.size() == 2 * kMd5DigestBytes;
  for (size_t at = 0; are_all_md5_ && at < etag.size(); at += 2) {
    uint8_t byte = 0;
    const char* end = etag.data() + at + 2;
    are_all_md5_ = std::from_chars(end - 2, end, byte, 16).ptr == end;
    digests_ += static_cast<char>(byte);
  }
}

std::string MultipartEtag::Finish() const {
  if (!are_all_md5_ || digests_.empty()) return {};
  Digest md5{};
  FromBase64(Md5Base64(digests_)).value_or("").copy(md5.data(), kMd5DigestBytes);
  const HexDigest hex = ToHex(md5);
  return std::string(hex.data(), 2 * kMd5DigestBytes) + "-" +
         std::to_string(digests_.size() / kMd5DigestBytes);
}

}  // namespace varve::s3
