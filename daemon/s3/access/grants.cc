#include "daemon/s3/access/grants.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

Result<Grant> ParsePlace(Right right, std::string_view place) {
  if (place == "*") return Grant{right, "", ""};
  if (StartsWithIgnoringCase(place, "s3://")) place.remove_prefix(5);
  const Address address = SplitPath(place);
  if (address.bucket.empty() || CheckAddress(address)) {
    return Status::InvalidArgument("expected BUCKET, BUCKET/PREFIX or *");
  }
  // As IAM policies spell a prefix.
  std::string_view prefix = address.key;
  if (prefix.ends_with('*')) prefix.remove_suffix(1);
  if (prefix.find('*') != std::string_view::npos) {
    return Status::InvalidArgument("a prefix can have * only at its end");
  }
  for (const std::string_view next : {" read ", " read-write ", ";read"}) {
    if (prefix.find(next) != std::string_view::npos) {
      return Status::InvalidArgument("expected a comma between grants");
    }
  }
  return Grant{right, std::string(address.bucket), std::string(prefix)};
}

Result<Grant> ParseGrant(std::string_view text) {
  const std::string_view word = text.substr(0, text.find_first_of(" \t"));
  const std::string_view place = Trim(text.substr(word.size()));
  if (EqualsIgnoringCase(word, "read")) return ParsePlace(Right::kRead, place);
  if (EqualsIgnoringCase(word, "read-write")) return ParsePlace(Right::kReadWrite, place);
  return Status::InvalidArgument("expected read or read-write, then BUCKET/PREFIX or *");
}

template <typename ParseOne>
Result<Grants> ParseGrantList(std::string_view text, ParseOne parse_one) {
  Grants grants;
  for (const std::string_view line : Split(text, '\n')) {
    for (const std::string_view item : Split(line, ',')) {
      if (Trim(item).empty()) continue;
      Result<Grant> grant = parse_one(Trim(item));
      if (!grant.ok()) return grant.status().In("grant " + std::to_string(grants.list.size() + 1));
      grants.list.push_back(std::move(*grant));
    }
  }
  return grants;
}

}  // namespace

bool Grants::Cover(const Address& address, Right right) const {
  if (CoverEverything(Right::kReadWrite)) return true;
  return !MayEscape(address.key) && std::any_of(list.begin(), list.end(), [&](const Grant& grant) {
    return grant.right >= right && (grant.bucket.empty() || grant.bucket == address.bucket) &&
           address.key.starts_with(grant.prefix);
  });
}

bool Grants::CoverPartOf(std::string_view bucket, Right right) const {
  return std::any_of(list.begin(), list.end(), [&](const Grant& grant) {
    return grant.right >= right && (grant.bucket.empty() || grant.bucket == bucket);
  });
}

bool Grants::CoverEverything(Right right) const {
  return std::any_of(list.begin(), list.end(), [&](const Grant& grant) {
    return grant.right >= right && grant.bucket.empty();
  });
}

Result<Grants> ParseGrants(std::string_view text) { return ParseGrantList(text, ParseGrant); }

Result<Grants> ParsePublicRead(std::string_view text) {
  return ParseGrantList(text, [](std::string_view item) { return ParsePlace(Right::kRead, item); });
}

}  // namespace varve::s3
