#include "daemon/s3/access/authorize.h"

#include <algorithm>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

Refusal Require(bool granted, std::string_view grant) {
  if (granted) return {};
  return AccessDenied("Access Denied: this request needs " + std::string(grant) + ".");
}

Refusal CheckNeed(const Message& message, Need need, const Grants& grants) {
  const Address& address = message.address();
  switch (need) {
    case Need::kReadKey:
      return CheckKey(grants, address, Right::kRead);
    case Need::kWriteKey:
      return CheckKey(grants, address, Right::kReadWrite);
    case Need::kReadPrefix: {
      // Clients list "/" and "." in passing; these match nothing outside a grant of the bucket.
      const std::string_view prefix = message.query().Get("prefix");
      return Require(grants.Cover({address.bucket, ""}, Right::kRead) ||
                         grants.Cover({address.bucket, prefix}, Right::kRead),
                     "a prefix inside a grant");
    }
    case Need::kAnyInBucket:
      return Require(grants.CoverPartOf(address.bucket, Right::kRead), "a grant in the bucket");
    case Need::kWriteInBucket:
      return Require(grants.CoverPartOf(address.bucket, Right::kReadWrite),
                     "a read-write grant in the bucket");
    case Need::kReadEverything:
      return Require(grants.CoverEverything(Right::kRead), "the grant read *");
    case Need::kAdmin:
      break;
  }
  return Require(false, "the grant read-write *");
}

// It is not known which reading the origin will take, so both must be granted. No spelling of a key
// with a slash would then suit a grant of a prefix. A source that starts with the request's own
// bucket therefore passes as BUCKET/KEY, and its other reading is left to UngrantedReading.
Refusal CheckRenameSource(const RenameSource& source, std::string_view bucket,
                          const Grants& grants) {
  for (const CopySource& reading : source.readings) {
    if (Refusal refusal = CheckKey(grants, reading.address(), Right::kReadWrite)) return refusal;
    if (reading.bucket == bucket) break;
  }
  return {};
}

}  // namespace

Refusal CheckKey(const Grants& grants, const Address& address, Right right) {
  if (grants.Cover(address, right)) return {};
  const std::string place = std::string(address.bucket) + "/" + std::string(address.key);
  return Require(false, (right == Right::kRead ? "read on " : "read-write on ") + Quote(place));
}

bool NeedsAdmin(const HeaderRule& rule, std::string_view value) {
  // These ACLs open an object to nobody but the bucket's owner, and clients send them by habit.
  const bool is_closed_acl =
      rule.known == Known::kAcl && (value == "private" || value == "bucket-owner-full-control");
  return rule.use == HeaderUse::kAdmin && !is_closed_acl;
}

Refusal Authorize(const Message& message, const Operation& operation, const Grants& grants) {
  if (grants.CoverEverything(Right::kReadWrite)) return {};
  for (const Field& field : message.fields()) {
    if (NeedsAdmin(field.rule, field.value)) {
      return Require(false, "the grant read-write *, for its header " + Quote(field.name));
    }
  }
  if (const std::optional<CopySource>& source = message.copy_source()) {
    if (operation.kind != Kind::kPutObject && operation.kind != Kind::kUploadPart) {
      return CheckNeed(message, Need::kAdmin, grants);
    }
    if (Refusal refusal = CheckKey(grants, source->address(), Right::kRead)) return refusal;
  }
  if (const std::optional<RenameSource>& source = message.rename_source()) {
    if (operation.kind != Kind::kRenameObject) return CheckNeed(message, Need::kAdmin, grants);
    if (Refusal refusal = CheckRenameSource(*source, message.address().bucket, grants))
      return refusal;
  }
  return CheckNeed(message, operation.need, grants);
}

const CopySource* UngrantedReading(const RenameSource& source, const Grants& grants) {
  for (const CopySource& reading : source.readings) {
    if (!grants.Cover(reading.address(), Right::kReadWrite)) return &reading;
  }
  return nullptr;
}

bool IsPublicRead(const Message& message, const Operation& operation, const Grants& public_read) {
  if (operation.kind != Kind::kGetObject || !public_read.Cover(message.address(), Right::kRead)) {
    return false;
  }
  const auto is_plain_field = [](const Field& field) {
    return field.rule.use != HeaderUse::kOption && field.rule.use != HeaderUse::kAdmin;
  };
  // An earlier version may be what its owner replaced in order to hide it.
  const auto is_plain_parameter = [](const Parameter& parameter) {
    return parameter.name != "versionId" && !parameter.name.starts_with("response-");
  };
  const auto parameters = message.query().parameters();
  return std::all_of(message.fields().begin(), message.fields().end(), is_plain_field) &&
         std::all_of(parameters.begin(), parameters.end(), is_plain_parameter);
}

}  // namespace varve::s3
