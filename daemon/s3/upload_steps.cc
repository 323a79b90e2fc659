#include "daemon/s3/upload_steps.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/sighting.h"
#include "daemon/s3/forward.h"
#include "daemon/s3/protocol/multipart_etag.h"
#include "daemon/s3/protocol/operation.h"
#include "daemon/s3/protocol/xml_scanner.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

using StepKind = cache::UploadStep::Kind;

constexpr uint64_t kMaxPartNumber = 10000;

// 0 if it is not the number of a part.
uint32_t PartNumberIn(std::string_view text) {
  const uint64_t number = ParseUnsigned(text).value_or(0);
  return number <= kMaxPartNumber ? number : 0;
}

std::optional<StepKind> StepKindOf(const Message& message) {
  const std::string_view method = message.request().method;
  if (method != "PUT" && method != "POST" && method != "DELETE") return std::nullopt;
  const Operation operation = Classify(method, message);
  if (operation.need != Need::kWriteKey) return std::nullopt;
  if (operation.kind == Kind::kPutObject) return StepKind::kWhole;
  if (operation.kind == Kind::kUploadPart) return StepKind::kPart;
  if (message.query().Find("uploads") != nullptr) return StepKind::kBegin;
  if (message.query().Find("uploadId") == nullptr) return std::nullopt;
  return method == "POST" ? StepKind::kComplete : StepKind::kAbort;
}

// Whether a header makes the object something else than the body, or puts it under a client's key.
bool ForbidsKeeping(const Field& field) {
  return field.rule.known == Known::kCopySource || field.rule.known == Known::kRenameSource ||
         field.rule.known == Known::kSnowballExtract ||
         EqualsIgnoringCase(field.name, "x-amz-write-offset-bytes") ||
         StartsWithIgnoringCase(field.name, "x-amz-server-side-encryption-customer-");
}

// Reads the parts that a CompleteMultipartUpload lists. It gives none for a document that an origin
// might read in another way.
class PartListReader {
 public:
  // Sets `parts` when the document ends, and clears it if anything follows.
  void Read(std::string_view piece, std::vector<cache::ListedPart>& parts) {
    while (is_sound_ && scanner_.Next(piece)) {
      is_sound_ = !has_ended_ && TakeElement();
      if (is_sound_ && has_ended_) parts = std::move(parts_);
    }
    if (!is_sound_ || scanner_.failed()) parts.clear();
  }

  std::string ImpliedEtag() const { return etag_.Finish(); }

 private:
  bool TakeElement() {
    const std::vector<std::string>& path = scanner_.path();
    if (path[0] != "CompleteMultipartUpload") return false;
    has_ended_ = path.size() == 1;
    if (has_ended_) return true;
    if (path[1] != "Part" || path.size() > 3) return false;
    if (path.size() == 2) {
      parts_.push_back(std::exchange(part_, {}));
      return parts_.back().number != 0 && parts_.back().etag_digest != 0 &&
             parts_.size() <= kMaxPartNumber;
    }
    const std::string_view text = Trim(scanner_.text());
    if (path[2] == "ETag") {
      etag_.AddPart(cache::OpaqueTag(text));
      return std::exchange(part_.etag_digest, cache::EtagDigest(text)) == 0;
    }
    if (path[2] != "PartNumber") return true;
    return std::exchange(part_.number, PartNumberIn(text)) == 0 && part_.number != 0;
  }

  XmlScanner scanner_;
  std::vector<cache::ListedPart> parts_;
  cache::ListedPart part_;
  MultipartEtag etag_;
  bool is_sound_ = true;
  bool has_ended_ = false;
};

class S3UploadStep final : public cache::UploadStep {
 public:
  S3UploadStep(StepKind step_kind, const Message& message, origin::Origin& upstream)
      : UploadStep(step_kind, message.path(), upstream), message_(message) {
    may_keep = std::ranges::none_of(message.fields(), ForbidsKeeping);
    has_tags = std::ranges::any_of(message.fields(), [](const Field& field) {
      return EqualsIgnoringCase(field.name, "x-amz-tagging") && !field.value.empty();
    });
    for (const Parameter& parameter : message.query().parameters()) {
      if (parameter.name == "uploadId") upload_id = parameter.value;
      if (parameter.name == "partNumber") part_number = PartNumberIn(parameter.value);
    }
    if (kind == StepKind::kPart && part_number == 0) may_keep = false;
  }

  // Under SSE-KMS, asking for the checksum takes the right to decrypt, just as a GET does.
  origin::Request HeadRequest(http::HeaderView /*write*/) const override {
    origin::Request head = SharedReadRequest(message_);
    head.method = "HEAD";
    head.headers.Set("x-amz-checksum-mode", "ENABLED");
    return head;
  }

  void ReadRequestBody(std::string_view piece) override {
    if (kind == StepKind::kComplete) part_list_.Read(piece, listed_parts);
  }

  // The root of a failure's document is Error, whatever the status.
  void ReadAnswerBody(std::string_view piece) override {
    if (kind != StepKind::kBegin && kind != StepKind::kComplete) return;
    while (answer_.Next(piece)) {
      const std::vector<std::string>& path = answer_.path();
      if (path.size() != 2) continue;
      if (kind == StepKind::kBegin) {
        if (path[0] == "InitiateMultipartUploadResult" && path[1] == "UploadId") {
          upload_id = answer_.text();
        }
      } else if (path[0] == "CompleteMultipartUploadResult" && path[1] == "ETag") {
        completed_etag = answer_.text().empty() ? part_list_.ImpliedEtag() : answer_.text();
      }
    }
  }

 private:
  const Message& message_;
  PartListReader part_list_;
  XmlScanner answer_;
};

}  // namespace

std::unique_ptr<cache::UploadStep> NewUploadStep(const Message& message, origin::Origin& origin) {
  const std::optional<StepKind> kind = StepKindOf(message);
  if (!kind) return nullptr;
  return std::make_unique<S3UploadStep>(*kind, message, origin);
}

}  // namespace varve::s3
