#include "daemon/s3/protocol/operation.h"

#include <algorithm>
#include <array>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

enum class Level : uint8_t { kService, kBucket, kObject };

// Parameter names are separated by spaces.
struct Shape {
  Level level;
  std::string_view method;
  std::string_view required;
  std::string_view optional;
  Operation operation;
};

constexpr std::string_view kGetParameters =
    "versionId partNumber response-cache-control response-content-disposition "
    "response-content-encoding response-content-language response-content-type response-expires";

using enum Level;
using enum Kind;
using enum Need;

constexpr auto kShapes = std::to_array<Shape>({
    {kObject, "GET", "", kGetParameters, {kGetObject, kReadKey}},
    {kObject, "HEAD", "", kGetParameters, {kGetObject, kReadKey}},
    {kObject, "GET", "attributes", "versionId", {kGetAttributes, kReadKey}},
    {kObject, "GET", "tagging", "versionId", {kOther, kReadKey}},
    {kObject, "GET", "annotation annotationName", "versionId", {kOther, kReadKey}},
    {kObject,
     "GET",
     "annotation",
     "annotation-prefix continuation-token max-annotation-results versionId",
     {kOther, kReadKey}},
    {kObject, "POST", "select select-type", "", {kOther, kReadKey}},

    {kObject, "PUT", "", "", {kPutObject, kWriteKey}},
    {kObject, "DELETE", "", "versionId", {kChangeObject, kWriteKey}},
    {kObject, "PUT", "tagging", "versionId", {kChangeObject, kWriteKey}},
    {kObject, "DELETE", "tagging", "versionId", {kChangeObject, kWriteKey}},
    {kObject, "PUT", "annotation annotationName", "versionId", {kChangeObject, kWriteKey}},
    {kObject, "DELETE", "annotation annotationName", "versionId", {kChangeObject, kWriteKey}},
    {kObject, "PUT", "renameObject", "", {kRenameObject, kWriteKey}},

    {kObject, "POST", "uploads", "", {kOther, kWriteKey}},
    {kObject, "PUT", "uploadId partNumber", "", {kUploadPart, kWriteKey}},
    {kObject, "POST", "uploadId", "", {kChangeObject, kWriteKey}},
    {kObject, "DELETE", "uploadId", "", {kOther, kWriteKey}},
    {kObject, "GET", "uploadId", "encoding-type max-parts part-number-marker", {kOther, kWriteKey}},

    // With "metadata", MinIO adds each object's metadata and tags to a listing.
    {kBucket,
     "GET",
     "",
     "continuation-token delimiter encoding-type fetch-owner list-type marker max-keys metadata "
     "prefix start-after",
     {kListObjects, kReadPrefix}},
    {kBucket,
     "GET",
     "versions",
     "delimiter encoding-type key-marker max-keys metadata prefix version-id-marker",
     {kListObjects, kReadPrefix}},
    {kBucket,
     "GET",
     "uploads",
     "delimiter encoding-type key-marker max-uploads prefix upload-id-marker",
     {kOther, kReadPrefix}},
    {kBucket, "HEAD", "", "", {kOther, kAnyInBucket}},
    {kBucket, "GET", "location", "", {kOther, kAnyInBucket}},
    {kBucket, "POST", "delete", "", {kDeleteObjects, kWriteInBucket}},
    {kBucket, "POST", "", "", {kFormUpload, kWriteInBucket}},

    {kService,
     "GET",
     "",
     "bucket-region continuation-token max-buckets max-directory-buckets prefix",
     {kOther, kReadEverything}},
});

bool HasShape(const Query& query, const Shape& shape) {
  auto missing = shape.required.empty()
                     ? 0
                     : 1 + std::count(shape.required.begin(), shape.required.end(), ' ');
  for (const auto& [name, value] : query.parameters()) {
    if (UseOfParameter(name) != ParameterUse::kOperation) continue;
    // Some servers take an empty id for none, which turns an abort into a delete.
    if (name == "uploadId" && value.empty()) return false;
    if (ListsWord(shape.required, name)) {
      --missing;
    } else if (!ListsWord(shape.optional, name)) {
      return false;
    }
  }
  return missing == 0;
}

Kind KindOfUnrecognised(std::string_view method, Level level, const Query& query) {
  if (method == "GET" || method == "HEAD" || level == kService) return kOther;
  if (level == kObject) return kChangeObject;
  return method == "POST" && query.Find("delete") != nullptr ? kDeleteObjects : kChangeBucket;
}

}  // namespace

bool IsS3Method(std::string_view method) {
  return method == "GET" || ListsWord("HEAD PUT POST DELETE OPTIONS", method);
}

Operation Classify(std::string_view method, const Message& message) {
  if (method == "OPTIONS") return {kPreflight, kAdmin};
  const Address& address = message.address();
  const Level level = !address.key.empty() ? kObject : address.bucket.empty() ? kService : kBucket;
  for (const Shape& shape : kShapes) {
    if (shape.level == level && shape.method == method && HasShape(message.query(), shape)) {
      return shape.operation;
    }
  }
  return {KindOfUnrecognised(method, level, message.query()), kAdmin};
}

bool IsReadWithUnknownParameters(std::string_view method, const Message& message) {
  if ((method != "GET" && method != "HEAD") || message.address().key.empty()) return false;
  return std::ranges::all_of(message.query().parameters(), [](const Parameter& parameter) {
    return UseOfParameter(parameter.name) != ParameterUse::kOperation ||
           ListsWord(kGetParameters, parameter.name) || IsUnknownParameter(parameter.name);
  });
}

Shows WhatAnswerShows(const Message& message, Kind kind) {
  if (kind == kListObjects) return Shows::kPage;
  if (kind == kPutObject && message.Find(Known::kSnowballExtract) != nullptr) {
    return Shows::kUnpacking;
  }
  const std::string_view method = message.request().method;
  if (kind == kGetObject || IsReadWithUnknownParameters(method, message)) return Shows::kObject;
  if (method != "GET" || message.address().bucket.empty()) return Shows::kNothing;
  if (message.address().key.empty()) return Shows::kEntries;
  return message.query().Find("attributes") != nullptr ? Shows::kAttributes : Shows::kNothing;
}

bool NamesVersion(const Query& query) {
  return std::ranges::any_of(query.parameters(), [](const Parameter& parameter) {
    return EqualsIgnoringCase(parameter.name, "versionId") ||
           EqualsIgnoringCase(parameter.name, "generation");
  });
}

bool IsCacheable(const Message& message) {
  for (const Field& field : message.fields()) {
    if (field.rule.known == Known::kExpectedOwner) continue;  // It selects a variant.
    if (field.rule.use == HeaderUse::kOption || field.rule.use == HeaderUse::kAdmin) return false;
  }
  for (const auto& [name, value] : message.query().parameters()) {
    // Origins differ on what these mean.
    if (name == "partNumber" && (value.empty() || message.Find(Known::kRange) != nullptr))
      return false;
    if (name == "versionId" && value.empty()) return false;
  }
  // A fill asks for a range, for which S3 states no checksum, and this client wants nothing else.
  return message.Find(Known::kChecksumMode) == nullptr || message.request().method != "HEAD";
}

}  // namespace varve::s3
