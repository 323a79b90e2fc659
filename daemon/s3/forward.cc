#include "daemon/s3/forward.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "daemon/s3/sigv4/signing_key.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

void AppendParameter(std::string& target, const Parameter& parameter) {
  target += target.find('?') == std::string::npos ? '?' : '&';
  AppendEncoded(target, parameter.name);
  AppendEncoded(target += '=', parameter.value);
}

// Fields are merged here first, because http::Headers keeps the text of every replaced value.
using MergedFields = std::vector<std::pair<std::string_view, std::string>>;

// Servers differ in how they sign a repeated field, but agree on what it means.
void AddMerging(MergedFields& fields, std::string_view name, std::string_view value) {
  const auto earlier = std::find_if(fields.begin(), fields.end(), [name](const auto& field) {
    return EqualsIgnoringCase(field.first, name);
  });
  if (earlier == fields.end()) {
    fields.emplace_back(name, value);
  } else {
    earlier->second.append(",").append(value);
  }
}

std::string WithoutAwsChunked(std::string_view codings) {
  if (ToLower(codings).find("aws-chunked") == std::string::npos) return std::string(codings);
  std::string kept;
  while (const std::optional<std::string_view> coding = http::NextListElement(codings)) {
    if (!EqualsIgnoringCase(*coding, "aws-chunked"))
      kept.append(kept.empty() ? "" : ",") += *coding;
  }
  return kept;
}

}  // namespace

origin::Request ForwardedRequest(const Message& message) {
  origin::Request request{.method = std::string(message.request().method),
                          .target = std::string(message.path())};
  for (const Parameter& parameter : message.query().parameters()) {
    if (message.Forwards(parameter)) AppendParameter(request.target, parameter);
  }
  MergedFields merged;
  for (const Field& field : message.fields()) {
    if (field.rule.use == HeaderUse::kDropped || (field.rule.amz && !field.is_signed)) continue;
    if (field.rule.known == Known::kCopySource) {
      if (request.headers.Has(field.name)) continue;
      request.headers.Add(field.name, message.copy_source()->Encode());
    } else if (field.rule.known == Known::kRenameSource) {
      request.headers.Set(field.name, message.rename_source()->encoded);
    } else if (EqualsIgnoringCase(field.name, "Content-Encoding")) {
      const std::string codings = WithoutAwsChunked(field.value);
      if (!codings.empty()) AddMerging(merged, field.name, codings);
    } else {
      AddMerging(merged, field.name, field.value);
    }
  }
  for (const auto& [name, value] : merged) request.headers.Add(name, value);
  return request;
}

std::string VariantOf(const Query& query) {
  std::string variant;
  for (const Parameter& parameter : query.parameters()) {
    if (parameter.name == "partNumber" || parameter.name == "versionId") {
      AppendParameter(variant, parameter);
    }
  }
  return variant;
}

std::string VariantOf(const Message& message) {
  std::string variant = VariantOf(message.query());
  if (const Field* owner = message.Find(Known::kExpectedOwner)) {
    AppendEncoded(variant += "#owner=", owner->value);
  }
  return variant;
}

void AddAcceptEncoding(const Message& message, http::Headers& headers) {
  const std::string accepted = message.request().headers.Join("Accept-Encoding").value_or("");
  std::string_view list = accepted;
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    const std::string_view coding = element->substr(0, element->find(';'));
    const std::string_view weight = element->substr(coding.size());
    const bool refused =
        !weight.empty() && weight.find_first_of("123456789") == std::string_view::npos;
    if (EqualsIgnoringCase(Trim(coding), "gzip") && !refused)
      headers.Set("Accept-Encoding", "gzip");
  }
}

origin::Request SharedReadRequest(const Message& message) {
  origin::Request request{.method = std::string(message.request().method),
                          .target = std::string(message.path()) + VariantOf(message.query())};
  request.headers.Add("x-amz-content-sha256", kEmptyPayloadHash);
  // A later reader may want the checksum. For a HEAD it would take a further right under SSE-KMS.
  if (request.method == "GET") request.headers.Add("x-amz-checksum-mode", "ENABLED");
  for (const Field& field : message.fields()) {
    const bool is_wanted = field.rule.known == Known::kExpectedOwner ||
                           EqualsIgnoringCase(field.name, "x-amz-request-payer");
    if (field.is_signed && is_wanted) request.headers.Set(field.name, field.value);
  }
  return request;
}

}  // namespace varve::s3
