#include "daemon/s3/access/claim.h"

#include <algorithm>

#include "daemon/http/date.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

Error MalformedClaim(const Claim& claim, std::string message) {
  return {403,
          claim.presigned ? "AuthorizationQueryParametersError" : "AuthorizationHeaderMalformed",
          std::move(message)};
}

Error UnknownMechanism() {
  return {403, "InvalidRequest",
          "The authorization mechanism you have provided is not supported. Please use "
          "AWS4-HMAC-SHA256 (s3v4)."};
}

// "ID/20130524/REGION/s3/aws4_request". Some servers' ids hold slashes, so it is read backwards.
Refusal ReadCredential(std::string_view credential, Claim& claim) {
  constexpr std::string_view kEnd = "/s3/aws4_request";
  constexpr size_t kDayBytes = 8;
  const std::string_view start = credential.substr(0, credential.size() - kEnd.size());
  const size_t slash = start.rfind('/');
  if (!credential.ends_with(kEnd) || slash == std::string_view::npos || slash < kDayBytes + 2 ||
      start[slash - kDayBytes - 1] != '/') {
    return MalformedClaim(claim, "The credential must be ID/DATE/REGION/s3/aws4_request.");
  }
  claim.access_key_id = start.substr(0, slash - kDayBytes - 1);
  claim.scope = credential.substr(slash - kDayBytes);
  claim.day = claim.scope.substr(0, kDayBytes);
  claim.region = start.substr(slash + 1);
  return {};
}

Refusal SetTimestamp(std::string_view text, Seconds time, Claim& claim) {
  if (text.size() == claim.timestamp.size()) {
    std::copy(text.begin(), text.end(), claim.timestamp.begin());
  } else {
    claim.timestamp = FormatTimestamp(time);
  }
  if (View(claim.timestamp).starts_with(claim.day)) return {};
  return MalformedClaim(claim, "The date of the credential is not that of the request.");
}

std::optional<Seconds> ParseRequestTime(std::string_view text) {
  if (text.size() == sizeof(Timestamp)) return ParseTimestamp(text);
  // Clients of Version 2 write the zone as an offset.
  std::string date(text);
  if (date.ends_with(" +0000") || date.ends_with(" -0000")) date.replace(date.size() - 5, 5, "GMT");
  const std::optional<int64_t> seconds = http::ParseDate(date);
  if (!seconds) return std::nullopt;
  return Seconds(std::chrono::seconds(*seconds));
}

Refusal ReadHeaderTime(const Message& message, Seconds now, Claim& claim) {
  const bool has_own = message.Find(Known::kAmzDate) != nullptr;
  const std::string_view text = message.Get(has_own ? Known::kAmzDate : Known::kDate);
  const std::optional<Seconds> time = ParseRequestTime(text);
  if (!time) return AccessDenied("AWS authentication requires a valid Date or x-amz-date header.");
  if (std::chrono::abs(*time - now) > kMaxSkew) {
    return Error{403, "RequestTimeTooSkewed",
                 "The difference between the request time and the current time is too large.",
                 XmlElement("ServerTime", FormatIsoTime(now))};
  }
  return SetTimestamp(text, *time, claim);
}

Refusal ReadV4Header(const Message& message, std::string_view parts, Seconds now, Claim& claim) {
  claim.version = Claim::Version::kV4;
  std::string_view credential;
  while (!parts.empty()) {
    const size_t comma = std::min(parts.find(','), parts.size());
    const std::string_view part = Trim(parts.substr(0, comma));
    parts.remove_prefix(std::min(comma + 1, parts.size()));
    if (part.starts_with("Credential=")) credential = part.substr(11);
    if (part.starts_with("SignedHeaders=")) claim.signed_headers = part.substr(14);
    if (part.starts_with("Signature=")) claim.signature = part.substr(10);
  }
  if (Refusal refusal = ReadCredential(credential, claim)) return refusal;
  // Signers that know nothing of S3, curl's among them, sign the hash without sending it.
  const Field* hash = message.Find(Known::kContentSha256);
  if (hash == nullptr && message.request().has_body()) {
    return MalformedClaim(claim, "Missing required header for this request: x-amz-content-sha256.");
  }
  claim.payload_hash = hash != nullptr ? hash->value : kEmptyPayloadHash;
  return ReadHeaderTime(message, now, claim);
}

Refusal ReadV4Query(const Message& message, Seconds now, Claim& claim) {
  const Query& query = message.query();
  claim.version = Claim::Version::kV4;
  if (query.Get("X-Amz-Algorithm") != kAlgorithmV4) return UnknownMechanism();
  if (Refusal refusal = ReadCredential(query.Get("X-Amz-Credential"), claim)) return refusal;
  claim.signed_headers = query.Get("X-Amz-SignedHeaders");
  claim.signature = query.Get("X-Amz-Signature");
  const Field* hash = message.Find(Known::kContentSha256);
  if (hash != nullptr && (hash->from_query ||
                          claim.signed_headers.find("x-amz-content-sha256") != std::string::npos)) {
    claim.payload_hash = hash->value;
  }

  const std::string_view date = query.Get("X-Amz-Date");
  const std::optional<Seconds> time = ParseTimestamp(date);
  if (!time) return MalformedClaim(claim, "X-Amz-Date must look like 20130524T000000Z.");
  const std::optional<uint64_t> life = ParseUnsigned(query.Get("X-Amz-Expires"));
  if (!life || *life > uint64_t{std::chrono::seconds(kMaxPresignedLife).count()}) {
    return MalformedClaim(claim, "X-Amz-Expires must be at most 604800 seconds, which is a week.");
  }
  if (*time > now + kMaxSkew) return AccessDenied("Request is not valid yet");
  if (now > *time + std::chrono::seconds(*life)) return AccessDenied("Request has expired");
  return SetTimestamp(date, *time, claim);
}

Refusal ReadV2Header(const Message& message, std::string_view text, Seconds now, Claim& claim) {
  claim.version = Claim::Version::kV2;
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return UnknownMechanism();
  claim.access_key_id = text.substr(0, colon);
  claim.signature = text.substr(colon + 1);
  if (const Field* hash = message.Find(Known::kContentSha256)) claim.payload_hash = hash->value;
  return ReadHeaderTime(message, now, claim);
}

Refusal ReadV2Query(const Query& query, Seconds now, Claim& claim) {
  claim.version = Claim::Version::kV2;
  claim.access_key_id = query.Get("AWSAccessKeyId");
  claim.signature = query.Get("Signature");
  const std::optional<uint64_t> expires = ParseUnsigned(query.Get("Expires"));
  const auto unix_time = [](Seconds time) -> uint64_t { return time.time_since_epoch().count(); };
  if (!expires || *expires > unix_time(now + kMaxPresignedLife + kMaxSkew)) {
    return MalformedClaim(claim, "Expires must be a time at most a week ahead.");
  }
  return unix_time(now) > *expires ? AccessDenied("Request has expired") : Refusal();
}

}  // namespace

Refusal ReadClaim(const Message& message, Seconds now, Claim& claim) {
  const Query& query = message.query();
  const Field* header = message.Find(Known::kAuthorization);
  const bool v4_query = query.Find("X-Amz-Signature") != nullptr ||
                        query.Find("X-Amz-Algorithm") != nullptr ||
                        query.Find("X-Amz-Credential") != nullptr;
  const bool v2_query =
      query.Find("Signature") != nullptr || query.Find("AWSAccessKeyId") != nullptr;
  claim.presigned = v4_query || v2_query;
  claim.session_token = message.Get(Known::kSecurityToken);
  if ((header != nullptr) + v4_query + v2_query > 1) {
    return Error{403, "InvalidArgument", "Only one auth mechanism allowed."};
  }
  if (v4_query) return ReadV4Query(message, now, claim);
  if (v2_query) return ReadV2Query(query, now, claim);
  if (header == nullptr) return {};

  const std::string_view scheme = header->value.substr(0, header->value.find(' '));
  const std::string_view rest = header->value.substr(scheme.size());
  if (scheme == kAlgorithmV4) return ReadV4Header(message, rest, now, claim);
  if (scheme == "AWS") return ReadV2Header(message, Trim(rest), now, claim);
  return UnknownMechanism();
}

Refusal ReadFormClaim(const FormFields& fields, Claim& claim) {
  const auto field = [&](std::string_view name) {
    const auto found = fields.find(name);
    return found != fields.end() ? std::string_view{found->second} : std::string_view();
  };
  if (field("policy").empty()) return AccessDenied("A form needs a signed policy.");
  claim.session_token = field("x-amz-security-token");
  if (fields.contains("awsaccesskeyid")) {
    claim.version = Claim::Version::kV2;
    claim.access_key_id = field("awsaccesskeyid");
    claim.signature = field("signature");
    return {};
  }
  if (field("x-amz-algorithm") != kAlgorithmV4) return UnknownMechanism();
  claim.version = Claim::Version::kV4;
  claim.signature = field("x-amz-signature");
  return ReadCredential(field("x-amz-credential"), claim);
}

}  // namespace varve::s3
