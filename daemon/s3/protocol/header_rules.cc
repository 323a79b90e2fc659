#include "daemon/s3/protocol/header_rules.h"

#include <array>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

struct NamedRule {
  std::string_view name;
  HeaderUse use = HeaderUse::kDropped;
  Known known = Known::kNone;
};

using enum HeaderUse;

constexpr auto kNamedRules = std::to_array<NamedRule>({
    {"authorization", kDropped, Known::kAuthorization},
    {"date", kDropped, Known::kDate},
    {"host", kDropped, Known::kHost},
    {"x-amz-content-sha256", kDropped, Known::kContentSha256},
    {"x-amz-date", kDropped, Known::kAmzDate},
    {"x-amz-decoded-content-length", kDropped, Known::kDecodedLength},
    {"x-amz-security-token", kDropped, Known::kSecurityToken},
    {"x-amz-trailer", kDropped, Known::kTrailer},
    {"x-amz-api-version", kDropped},
    {"x-amz-te", kDropped},
    {"x-amz-user-agent", kDropped},

    {"access-control-request-headers", kStandard},
    {"access-control-request-method", kStandard, Known::kRequestMethod},
    {"cache-control", kStandard},
    {"content-disposition", kStandard},
    {"content-encoding", kStandard},
    {"content-language", kStandard},
    {"content-md5", kStandard, Known::kContentMd5},
    {"content-type", kStandard, Known::kContentType},
    {"expires", kStandard},
    {"if-match", kStandard},
    {"if-modified-since", kStandard},
    {"if-none-match", kStandard},
    {"if-range", kStandard},
    {"if-unmodified-since", kStandard},
    {"origin", kStandard, Known::kOrigin},
    {"range", kStandard, Known::kRange},

    {"x-amz-checksum-mode", kHint, Known::kChecksumMode},
    {"x-amz-request-payer", kHint},

    {"x-amz-client-token", kOption},
    {"x-amz-copy-source", kOption, Known::kCopySource},
    {"x-amz-expected-bucket-owner", kOption, Known::kExpectedOwner},
    {"x-amz-max-parts", kOption},
    {"x-amz-metadata-directive", kOption},
    {"x-amz-mp-object-size", kOption},
    {"x-amz-object-annotation-directive", kOption},
    {"x-amz-object-attributes", kOption},
    {"x-amz-object-if-match", kOption},
    {"x-amz-optional-object-attributes", kOption},
    {"x-amz-part-number-marker", kOption},
    {"x-amz-rename-source", kOption, Known::kRenameSource},
    {"x-amz-sdk-checksum-algorithm", kOption},
    {"x-amz-source-expected-bucket-owner", kOption},
    {"x-amz-storage-class", kOption},
    {"x-amz-tagging", kOption},
    {"x-amz-tagging-directive", kOption},
    {"x-amz-write-offset-bytes", kOption},

    {"x-amz-acl", kAdmin, Known::kAcl},
    {"x-amz-meta-snowball-auto-extract", kAdmin, Known::kSnowballExtract},
});

constexpr auto kOptionFamilies = std::to_array<std::string_view>(
    {"x-amz-checksum-", "x-amz-copy-source-", "x-amz-if-match-", "x-amz-meta-",
     "x-amz-rename-source-", "x-amz-server-side-encryption"});

// Every header of every request is looked up, so the names are laid out in a hash table.
constexpr uint8_t FirstSlot(std::string_view name) {
  return name.size() * 31 + ToLower(name.back()) * 7 + ToLower(name[name.size() / 2]);
}

constexpr auto kRuleSlots = [] {
  std::array<const NamedRule*, 256> slots{};
  std::array<bool, 256> taken{};
  for (const NamedRule& rule : kNamedRules) {
    uint8_t slot = FirstSlot(rule.name);
    while (taken[slot]) ++slot;
    slots[slot] = &rule;
    taken[slot] = true;
  }
  return slots;
}();

}  // namespace

HeaderRule RuleFor(std::string_view name) {
  constexpr std::string_view kAmz = "x-amz-";
  if (name.empty()) return {};
  for (uint8_t slot = FirstSlot(name); kRuleSlots[slot] != nullptr; ++slot) {
    const NamedRule& rule = *kRuleSlots[slot];
    if (name == rule.name || EqualsIgnoringCase(name, rule.name)) {
      return {rule.use, rule.known, rule.name.starts_with(kAmz)};
    }
  }
  if (!StartsWithIgnoringCase(name, kAmz)) return {};
  for (const std::string_view family : kOptionFamilies) {
    if (StartsWithIgnoringCase(name, family)) return {kOption, Known::kNone, true};
  }
  return {kAdmin, Known::kNone, true};
}

}  // namespace varve::s3
