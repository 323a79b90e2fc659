#include "daemon/s3/origin_answers.h"

#include <string>
#include <vector>

#include "daemon/http/date.h"
#include "daemon/s3/protocol/message.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr std::string_view kSignatureErrors =
    "AuthorizationHeaderMalformed ExpiredToken InvalidAccessKeyId InvalidSecurity InvalidToken "
    "RequestTimeTooSkewed SignatureDoesNotMatch TokenRefreshRequired";

// The S3 API redirects only to another endpoint, and never because of an object.
bool IsRedirect(int status) { return status >= 300 && status < 400 && status != 304; }

bool IsWholeObject(const origin::Response& response) {
  if (response.status != 206) return true;
  const std::string_view range = response.headers.Find("Content-Range").value_or("");
  return response.content_length &&
         ParseUnsigned(range.substr(range.rfind('/') + 1)) == response.content_length;
}

void RemovePerRequestFields(const origin::Request& request, origin::Response& response) {
  for (const std::string_view name :
       {"x-amz-request-id", "x-amz-id-2", "x-amz-request-charged", "x-guploader-uploadid", "cf-ray",
        "x-ratelimit-limit", "x-ratelimit-remaining"}) {
    response.headers.Remove(name);
  }
  // For a range that is exactly one part, S3 states the checksum of that part. Stored, it would
  // pass for the object's.
  if (IsWholeObject(response) || request.target.find("partNumber=") != std::string::npos) return;
  std::vector<std::string_view> checksums;
  for (const http::Header& field : response.headers) {
    if (StartsWithIgnoringCase(field.name, "x-amz-checksum-")) checksums.push_back(field.name);
  }
  for (const std::string_view name : checksums) response.headers.Remove(name);
}

// Stores cannot be taken at their word here: MinIO names Accept-Encoding in every Vary, and GCS may
// leave it out when it has decompressed the object. A store weakens the ETag of what it recodes.
bool DependsOnCoding(const origin::Request& request, const http::Headers& response) {
  if (request.headers.Has("Accept-Encoding"))
    return response.view().HasToken("Content-Encoding", "gzip");
  return !response.Has("Content-Encoding") &&
         (response.Find("ETag").value_or("").starts_with("W/") ||
          response.Find("x-goog-stored-content-encoding") == "gzip");
}

void SetVaryOnCoding(bool varies, http::Headers& headers) {
  if (headers.view().HasToken("Vary", "Accept-Encoding") == varies) return;
  const std::string stated = headers.Join("Vary").value_or("");
  std::string_view names = stated;
  headers.Remove("Vary");
  while (const std::optional<std::string_view> name = http::NextListElement(names)) {
    if (!EqualsIgnoringCase(*name, "Accept-Encoding")) headers.Add("Vary", *name);
  }
  if (varies) headers.Add("Vary", "Accept-Encoding");
}

std::optional<Seconds> OriginTime(const origin::Response& response, std::string_view document) {
  if (const std::optional<Seconds> stated = ParseIsoTime(ErrorField(document, "ServerTime")))
    return stated;
  const std::optional<int64_t> date = http::ParseDate(response.headers.Find("Date").value_or(""));
  return date ? std::optional(Seconds(std::chrono::seconds(*date))) : std::nullopt;
}

}  // namespace

bool MayBeShared(std::string_view method, int status) {
  return (status == 200 || status == 206 || status == 304) && (method == "GET" || method == "HEAD");
}

void PrepareForCache(const origin::Request& request, bool negotiates_coding,
                     origin::Response& response) {
  http::Headers& headers = response.headers;
  // Reply looks for this spelling of the name.
  if (const auto date = headers.Find("Date")) headers.Set("Date", *date);
  if (IsRedirect(response.status)) headers.Set("Cache-Control", "no-store");
  if (request.method != "GET" && request.method != "HEAD") return;
  if (MayBeShared(request.method, response.status)) RemovePerRequestFields(request, response);
  if (response.status == 304) {
    // A 304 does not show how the body is coded, so the Vary that is stored must stand.
    headers.Remove("Vary");
  } else {
    SetVaryOnCoding(negotiates_coding && DependsOnCoding(request, headers), headers);
  }
}

bool NeedsDiagnosis(int status) {
  return IsRedirect(status) || status == 400 || status == 403 || status == 501;
}

Diagnosis Diagnose(const origin::Response& response, std::string_view document,
                   std::string_view signed_region) {
  using enum Diagnosis::Cause;
  Diagnosis found{
      .code = ErrorField(document, "Code"),
      .region =
          response.headers.Find("x-amz-bucket-region").value_or(ErrorField(document, "Region")),
      .origin_time = OriginTime(response, document)};
  found.is_confidential = ListsWord(kSignatureErrors, found.code);
  const bool names_other_region = !found.region.empty() && found.region != signed_region;
  if (found.code == "RequestTimeTooSkewed") {
    found.cause = kClock;
  } else if (IsRedirect(response.status) || (response.status == 400 && names_other_region) ||
             found.code == "IllegalLocationConstraintException") {
    found.cause = kRegion;
  } else if (found.is_confidential) {
    found.cause = kSignature;
  } else if (response.status != 403 &&
             document.find("x-amz-checksum-mode") != std::string_view::npos) {
    found.cause = kChecksumMode;
  } else if (document.empty() && response.status != 501) {
    found.cause = kUnstated;
  }
  return found;
}

}  // namespace varve::s3
