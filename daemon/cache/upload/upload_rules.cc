#include "daemon/cache/upload/upload_rules.h"

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::cache {
namespace {

constexpr std::string_view kVersionIdField = "x-amz-version-id";

bool IsStrongTag(std::string_view etag) {
  return !etag.starts_with("W/") && !OpaqueTag(etag).empty();
}

// An origin may decode such a body as it stores it, or as it sends it.
bool HasCoding(http::HeaderView fields) {
  return !EqualsIgnoringCase(fields.Join("Content-Encoding").value_or("identity"), "identity") ||
         fields.Find("x-goog-stored-content-encoding").value_or("identity") != "identity";
}

// S3 answers a HEAD of an archived object, and refuses a GET.
bool IsArchived(http::HeaderView head) {
  const std::string_view storage_class = head.Find("x-amz-storage-class").value_or("");
  return storage_class == "GLACIER" || storage_class == "DEEP_ARCHIVE" ||
         head.Has("x-amz-archive-status");
}

bool IsSameObject(const Written& written, const origin::ResponseHead& head) {
  const http::HeaderView fields = head.headers;
  const std::string_view etag = fields.Find("ETag").value_or("");
  const std::string& version_id = written.receipt.version_id;
  return head.status == 200 && head.content_length == written.body_bytes &&
         fields.Count("ETag") == 1 && IsStrongTag(etag) &&
         OpaqueTag(etag) == OpaqueTag(written.receipt.etag) &&
         (version_id.empty() || fields.Find(kVersionIdField).value_or(version_id) == version_id);
}

}  // namespace

UploadGroup GroupOfUpload(std::optional<uint64_t> body_bytes) {
  if (!body_bytes) return UploadGroup::kUnknownLength;
  if (*body_bytes == 0) return UploadGroup::kEmpty;
  if (*body_bytes <= 2 * kMiB) return UploadGroup::kSmall;
  return *body_bytes <= 128 * kMiB ? UploadGroup::kMedium : UploadGroup::kLarge;
}

bool MayKeepBody(http::HeaderView write) {
  return !HasCoding(write) && !write.Has("Content-Range") &&
         !write.HasToken("Cache-Control", "no-store");
}

http::Headers SenderFields(http::HeaderView write) {
  http::Headers kept;
  for (const http::Header& field : write) {
    const auto is = [&field](std::string_view name) {
      return EqualsIgnoringCase(field.name, name);
    };
    if (is("Cookie") || is("User-Agent") || is("Forwarded") || is("Via") || is("X-Real-IP") ||
        StartsWithIgnoringCase(field.name, "X-Forwarded-") || IsCredentialHeader(field.name)) {
      kept.Add(field.name, field.value);
    }
  }
  return kept;
}

std::optional<Receipt> ReceiptOf(int status, std::string_view etag, http::HeaderView answer) {
  if ((status != 200 && status != 201 && status != 204) || !IsStrongTag(etag)) return std::nullopt;
  return Receipt{std::string(etag), std::string(answer.Find(kVersionIdField).value_or(""))};
}

bool HeadConfirms(const Written& written, const origin::ResponseHead& head) {
  const http::HeaderView fields = head.headers;
  if (!IsSameObject(written, head) || HasCoding(fields) || SetsCookies(fields)) return false;
  if (!written.s3) return !fields.Has("Vary");
  // Some stores count an object's tags only in the answer to a GET.
  if (written.has_tags && !fields.Has("x-amz-tagging-count")) return false;
  return !IsArchived(fields) && !fields.HasToken("Vary", "Accept-Encoding") &&
         !fields.Has("x-amz-server-side-encryption-customer-algorithm");
}

}  // namespace varve::cache
