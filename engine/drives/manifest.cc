#include "engine/drives/manifest.h"

#include <fmt/core.h>
#include <sys/random.h>

#include <cerrno>
#include <map>

#include "engine/base/text.h"

namespace varve::drives {
namespace {

constexpr std::string_view kFirstLine = "varve store\n";

Status DamagedManifest() { return Status::Corruption("its manifest is damaged"); }

uint64_t CheckOf(const Manifest& manifest) {
  const std::string fields = fmt::format("manifest {}", manifest.segment_bytes);
  return static_cast<uint64_t>(log::KeyedHasher(manifest.secret).HashOf(fields));
}

}  // namespace

Result<log::Secret> NewSecret() {
  log::Secret secret{};
  if (getrandom(&secret, sizeof secret, 0) != sizeof secret)
    return Status::FromErrno("getrandom", errno);
  return secret;
}

std::string FormatManifest(const Manifest& manifest) {
  return fmt::format("{}version {}\nsegment_bytes {}\nsecret_0 {}\nsecret_1 {}\ncheck {}\n",
                     kFirstLine, kFormatVersion, manifest.segment_bytes, manifest.secret[0],
                     manifest.secret[1], CheckOf(manifest));
}

Result<Manifest> ParseManifest(std::string_view text) {
  std::map<std::string_view, uint64_t> fields;
  for (const std::string_view line : Split(text, '\n')) {
    const std::vector<std::string_view> words = Split(line, ' ');
    if (words.size() == 2) fields[words[0]] = ParseUnsigned(words[1]).value_or(0);
  }
  if (!text.starts_with(kFirstLine) || fields["version"] == 0) return DamagedManifest();
  if (fields["version"] != kFormatVersion) {
    return Status::InvalidArgument(
        fmt::format("the store has format version {}, and this release reads version {}",
                    fields["version"], kFormatVersion));
  }
  const Manifest manifest{static_cast<uint32_t>(fields["segment_bytes"]),
                          {fields["secret_0"], fields["secret_1"]}};
  if (fields["check"] != CheckOf(manifest)) return DamagedManifest();
  return manifest;
}

}  // namespace varve::drives
