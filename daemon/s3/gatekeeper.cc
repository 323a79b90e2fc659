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

// Fields mean what the headers of their names do, but for a few that only forms have.
HeaderRule RuleForFormField(std::string_view name) {
  if (name == "acl") return RuleFor("x-amz-acl");
  if (name == "key" || name == "tagging" || name == "redirect" ||
      name.starts_with("success_action_")) {
    return {HeaderUse::kOption};
  }
  const HeaderRule rule = RuleFor(name);
  const bool is_plain = rule.use != HeaderUse::kDropped && rule.known != Known::kCopySource;
  return is_plain ? rule : HeaderRule{HeaderUse::kAdmin};
}

// The fields that describe the object, with the file's name put into the key.
Refusal ObjectFieldsOf(const FormHead& head, FormFields& fields) {
  constexpr std::string_view kFileName = "${filename}";
  for (const auto& [name, value] : head.fields) {
    if (std::binary_search(kFormSignatureFields.begin(), kFormSignatureFields.end(), name) ||
        name.starts_with("x-ignore-")) {
      continue;
    }
    std::string& text = fields[name] = value;
    for (size_t at = 0; (at = text.find(kFileName, at)) != std::string::npos;) {
      text.replace(at, kFileName.size(), head.file_name);
      at += head.file_name.size();
      if (text.size() > head.size_bytes + kMaxKeyBytes) break;
    }
    // The origin would substitute once more.
    if (text.find(kFileName) != std::string::npos) {
      return InvalidArgument("The file's name cannot be put into " + Quote(name) + ".");
    }
  }
  return fields["key"].empty() ? InvalidArgument("A form needs a field named key.") : Refusal();
}

}  // namespace

Refusal Gatekeeper::Admit(Message& message, Admission& admission) {
  const std::string_view method = message.request().method;
  if (!IsS3Method(method)) return Error{405, "MethodNotAllowed", "S3 has no such method."};
  if (Refusal refusal = CheckPrefixEscape(message.address())) return refusal;
  const Operation operation = admission.operation = Classify(method, message);
  if (service_.is_open()) return AdmitAnyone(message, admission);
  if (operation.kind == Kind::kFormUpload) return {};

  const Seconds now = ToSeconds(service_.clock().Now());
  if (Refusal refusal = ReadClaim(message, now, admission.claim)) return refusal;
  if (operation.kind == Kind::kPreflight) return AdmitPreflight(message, admission, now);
  if (admission.claim.version != Claim::Version::kNone) {
    return AdmitSigned(method, message, operation, admission, now);
  }
  if (!IsPublicRead(message, operation, service_.options().public_read)) {
    return AccessDenied("Access Denied");
  }
  service_.counters().unsigned_requests.Add();
  return {};
}

Refusal Gatekeeper::CheckPrefixEscape(const Address& address) const {
  if (service_.endpoint().path_prefix.empty() || !MayEscape(address.key)) return {};
  return AccessDenied("Access Denied: the key could lead out of the origin's path.");
}

Refusal Gatekeeper::AdmitSigned(std::string_view method, Message& message,
                                const Operation& operation, Admission& admission, Seconds now) {
  if (Refusal refusal =
          verifier_.Verify(method, message, admission.claim, now, admission.identity)) {
    return refusal;
  }
  admission.grants = &admission.identity.client->grants;
  Refusal refusal = Authorize(message, operation, *admission.grants);
  if (refusal && IsPublicRead(message, operation, service_.options().public_read)) refusal.reset();
  if (!refusal) service_.counters().signed_requests.Add();
  return refusal;
}

// Nothing is signed onward, so a client gains nothing that the origin would not give it directly,
// and an SDK that signs with whatever it has works as it is.
Refusal Gatekeeper::AdmitAnyone(Message& message, Admission& admission) {
  for (Field& field : message.fields()) field.is_signed = true;
  if (const Field* hash = message.Find(Known::kContentSha256)) {
    admission.claim.payload_hash = hash->value;
  }
  admission.grants = &everything_;
  service_.counters().unsigned_requests.Add();
  return {};
}

// A browser cannot sign a preflight. But that for a presigned URL carries the URL's signature,
// which shows that the request to come is allowed.
Refusal Gatekeeper::AdmitPreflight(Message& message, Admission& admission, Seconds now) {
  const std::string_view method = message.Get(Known::kRequestMethod);
  if (service_.options().public_preflight && IsS3Method(method) &&
      !MayEscape(message.address().key)) {
    service_.counters().unsigned_requests.Add();
    return {};
  }
  if (admission.claim.version == Claim::Version::kNone) {
    return AccessDenied("Access Denied: a preflight needs a presigned URL or --public_preflight.");
  }
  if (!admission.claim.presigned) {
    return AdmitSigned("OPTIONS", message, admission.operation, admission, now);
  }
  return AdmitSigned(method, message, Classify(method, message), admission, now);
}

Refusal Gatekeeper::AdmitForm(std::string_view bucket, const FormHead& head, FormFields& outgoing) {
  const Seconds now = ToSeconds(service_.clock().Now());
  const Grants* grants = &everything_;
  LengthRange length;
  if (Refusal refusal = ObjectFieldsOf(head, outgoing)) return refusal;
  if (!service_.is_open()) {
    Claim claim;
    Identity identity;
    Refusal refusal = ReadFormClaim(head.fields, claim);
    if (!refusal) refusal = verifier_.VerifyPolicy(head.fields.at("policy"), claim, now, identity);
    if (!refusal) refusal = CheckFormPolicy(head.fields, bucket, now, length);
    if (refusal) return refusal;
    grants = &identity.client->grants;
  }

  const Address address{bucket, outgoing["key"]};
  Refusal refusal = CheckAddress(address);
  if (!refusal) refusal = CheckPrefixEscape(address);
  if (!refusal) refusal = CheckKey(*grants, address, Right::kReadWrite);
  if (refusal) return refusal;
  for (const auto& [name, value] : outgoing) {
    if (NeedsAdmin(RuleForFormField(name), value) && !grants->CoverEverything(Right::kReadWrite)) {
      return AccessDenied("Access Denied: the field " + Quote(name) + " needs read-write *.");
    }
  }
  if (!service_.is_open()) service_.counters().signed_requests.Add();
  if (service_.signs()) {
    SignForm(outgoing, bucket, length, service_.lease().Get()->credentials, service_.region(), now);
  }
  return {};
}

}  // namespace varve::s3
