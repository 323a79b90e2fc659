#include "daemon/s3/gatekeeper.h"

#include <algorithm>
#include <array>

#include "daemon/s3/access/authorize.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr auto kFormSignatureFields = std::to_array<std::string_view>(
    {"awsaccesskeyid", "bucket", "policy", "signature", "x-amz-algorithm", "x-amz-credential",
     "x-amz-date", "x-amz-security-token", "x-amz-signature"});

// A form field has the rule of the header of the same name, except for a few that only forms have.
HeaderRule RuleForFormField(std::string_view name) {
  if (name == "acl") return RuleFor("x-amz-acl");
  if (name == "key" || name == "tagging" || name == "redirect" ||
      name.starts_with("success_action_")) {
    return {HeaderUse::kOption};
  }
  const HeaderRule rule = RuleFor(name);
  const bool is_plain = rule.use != HeaderUse::kDropped && rule.known != Known::kCopySource &&
                        rule.known != Known::kRenameSource;
  return is_plain ? rule : HeaderRule{HeaderUse::kAdmin};
}

// Puts the file's name where the fields ask for it, as S3 does before it looks at the policy.
Refusal ExpandFields(const FormHead& head, FormFields& fields) {
  constexpr std::string_view kVariable = "${filename}";
  if (head.file_name.size() > kMaxKeyBytes) return InvalidArgument("The file's name is too long.");
  for (const auto& [name, value] : head.fields) {
    std::string& text = fields[name];
    std::string_view rest = value;
    for (size_t at; (at = rest.find(kVariable)) != std::string_view::npos;) {
      text.append(rest.substr(0, at)).append(head.file_name);
      rest.remove_prefix(at + kVariable.size());
    }
    // The origin would expand a variable that is still there, and so store under another name.
    if (text.append(rest).find(kVariable) != std::string::npos) {
      return InvalidArgument("The file's name cannot be put into " + Quote(name) + ".");
    }
  }
  return {};
}

// Keeps only the fields that describe the object, and checks that the client may set them.
Refusal KeepObjectFields(FormFields& fields, std::string_view bucket, const Grants& grants) {
  std::erase_if(fields, [](const auto& field) {
    return field.first.starts_with("x-ignore-") ||
           std::binary_search(kFormSignatureFields.begin(), kFormSignatureFields.end(),
                              field.first);
  });
  for (const auto& [name, value] : fields) {
    if (NeedsAdmin(RuleForFormField(name), value) && !grants.CoverEverything(Right::kReadWrite)) {
      return AccessDenied("Access Denied: the field " + Quote(name) + " needs read-write *.");
    }
  }
  const Address address{bucket, fields["key"]};
  if (address.key.empty()) return InvalidArgument("A form needs a field named key.");
  if (Refusal refusal = CheckAddress(address)) return refusal;
  return CheckKey(grants, address, Right::kReadWrite);
}

// For a client that may not send the origin what Varve does not understand, a read with a
// cache-busting "?v=2" becomes the plain read that S3 takes it for.
void IgnoreUnknownParameters(std::string_view method, Message& message, Operation& operation) {
  if (operation.need != Need::kAdmin || !IsReadWithUnknownParameters(method, message)) return;
  message.DropUnknownParameters();
  operation = {Kind::kGetObject, Need::kReadKey};
}

}  // namespace

Refusal Gatekeeper::Admit(Message& message, Admission& admission) {
  const std::string_view method = message.request().method;
  if (!IsS3Method(method)) return Error{405, "MethodNotAllowed", "S3 has no such method."};
  if (Refusal refusal = CheckPrefixEscape(message.address())) return refusal;
  Operation& operation = admission.operation = Classify(method, message);
  if (registry_.is_open()) return AdmitAnyone(message, admission);
  if (operation.kind == Kind::kFormUpload) return {};

  const Seconds now = registry_.Now();
  if (Refusal refusal = ReadClaim(message, now, admission.claim)) return refusal;
  if (operation.kind == Kind::kPreflight) return AdmitPreflight(message, admission, now);
  if (admission.claim.version != Claim::Version::kNone) {
    return AdmitSigned(method, message, operation, admission, now);
  }
  IgnoreUnknownParameters(method, message, operation);
  if (!IsPublicRead(message, operation, registry_.options().public_read)) {
    return AccessDenied("Access Denied");
  }
  registry_.counters().unsigned_requests.Add();
  return {};
}

Refusal Gatekeeper::CheckPrefixEscape(const Address& address) const {
  if (!refuses_escapes_ || !MayEscape(address.key)) return {};
  return AccessDenied("Access Denied: the key could lead out of the origin's path.");
}

Refusal Gatekeeper::AdmitSigned(std::string_view method, Message& message, Operation& operation,
                                Admission& admission, Seconds now) {
  if (Refusal refusal =
          verifier_.Verify(method, message, admission.claim, now, admission.identity)) {
    return refusal;
  }
  admission.grants = &admission.identity.client->grants;
  if (!admission.grants->CoverEverything(Right::kReadWrite))
    IgnoreUnknownParameters(method, message, operation);
  Refusal refusal = Authorize(message, operation, *admission.grants);
  if (refusal && IsPublicRead(message, operation, registry_.options().public_read)) refusal.reset();
  if (!refusal) registry_.counters().signed_requests.Add();
  return refusal;
}

// The origin gets the request unsigned, so a client gains nothing that it could not get directly.
// A signature is ignored, since SDKs sign with whatever credentials they have.
Refusal Gatekeeper::AdmitAnyone(Message& message, Admission& admission) {
  for (Field& field : message.fields()) field.is_signed = true;
  if (const Field* hash = message.Find(Known::kContentSha256)) {
    admission.claim.payload_hash = hash->value;
  }
  admission.grants = &everything_;
  registry_.counters().unsigned_requests.Add();
  return {};
}

// A browser cannot sign a preflight. But the preflight for a presigned URL carries the URL's
// signature, which shows that the request to come is allowed.
Refusal Gatekeeper::AdmitPreflight(Message& message, Admission& admission, Seconds now) {
  const std::string_view method = message.Get(Known::kRequestMethod);
  if (registry_.options().public_preflight && IsS3Method(method) &&
      !MayEscape(message.address().key)) {
    registry_.counters().unsigned_requests.Add();
    return {};
  }
  if (admission.claim.version == Claim::Version::kNone) {
    return AccessDenied("Access Denied: a preflight needs a presigned URL or --public_preflight.");
  }
  if (!admission.claim.presigned) {
    return AdmitSigned("OPTIONS", message, admission.operation, admission, now);
  }
  Operation announced = Classify(method, message);
  return AdmitSigned(method, message, announced, admission, now);
}

Refusal Gatekeeper::AdmitForm(std::string_view bucket, const FormHead& head, FormFields& outgoing,
                              LengthRange& length) {
  const Seconds now = registry_.Now();
  const Grants* grants = &everything_;
  const bool checks = !registry_.is_open();
  if (checks) {
    Claim claim;
    Identity identity;
    Refusal refusal = ReadFormClaim(head.fields, claim);
    if (!refusal) refusal = verifier_.VerifyPolicy(head.fields.at("policy"), claim, now, identity);
    if (refusal) return refusal;
    grants = &identity.client->grants;
  }
  Refusal refusal = ExpandFields(head, outgoing);
  if (!refusal && checks) refusal = CheckFormPolicy(outgoing, bucket, now, length);
  if (!refusal) refusal = KeepObjectFields(outgoing, bucket, *grants);
  if (!refusal) refusal = CheckPrefixEscape({bucket, outgoing["key"]});
  if (refusal) return refusal;
  if (checks) registry_.counters().signed_requests.Add();
  return {};
}

}  // namespace varve::s3
