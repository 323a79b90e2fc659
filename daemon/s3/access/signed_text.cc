#include "daemon/s3/access/signed_text.h"

#include <algorithm>
#include <array>
#include <map>

#include "engine/base/text.h"

namespace varve::s3 {
namespace {

// Bounds the work that a stranger can ask for, which grows with names times fields.
constexpr size_t kMaxSignedHeaders = 1024;

// The parameters that Version 2 signs, in its order.
constexpr auto kV2Subresources = std::to_array<std::string_view>({"accelerate",
                                                                  "acl",
                                                                  "analytics",
                                                                  "cors",
                                                                  "defaultObjectAcl",
                                                                  "delete",
                                                                  "inventory",
                                                                  "lifecycle",
                                                                  "location",
                                                                  "logging",
                                                                  "metrics",
                                                                  "notification",
                                                                  "object-lock",
                                                                  "partNumber",
                                                                  "policy",
                                                                  "replication",
                                                                  "requestPayment",
                                                                  "response-cache-control",
                                                                  "response-content-disposition",
                                                                  "response-content-encoding",
                                                                  "response-content-language",
                                                                  "response-content-type",
                                                                  "response-expires",
                                                                  "restore",
                                                                  "select",
                                                                  "select-type",
                                                                  "storageClass",
                                                                  "tagging",
                                                                  "torrent",
                                                                  "uploadId",
                                                                  "uploads",
                                                                  "versionId",
                                                                  "versioning",
                                                                  "versions",
                                                                  "website"});

// The parameters that Version 2 leaves unsigned and that cannot turn one operation into another.
constexpr auto kV2Unsigned = std::to_array<std::string_view>(
    {"continuation-token", "delimiter", "encoding-type", "fetch-owner", "key-marker", "list-type",
     "marker", "max-keys", "max-parts", "max-uploads", "part-number-marker", "prefix",
     "start-after", "upload-id-marker", "version-id-marker", "x-id"});

void AppendSignedHeader(std::string_view name, Message& message, std::string& out) {
  out.append(name) += ':';
  bool is_first = true;
  for (Field& field : message.fields()) {
    if (field.name.size() != name.size() || field.from_query || field.is_signed) continue;
    if (field.name != name && !EqualsIgnoringCase(field.name, name)) continue;
    if (!std::exchange(is_first, false)) out += ',';
    AppendCanonicalValue(out, field.value);
    field.is_signed = true;
  }
  out += '\n';
}

Refusal CheckAllSigned(Message& message) {
  for (Field& field : message.fields()) {
    field.is_signed |= field.from_query;
    // The hash has a line of its own in the canonical request.
    const bool must_be = (field.rule.amz && field.rule.known != Known::kContentSha256) ||
                         field.rule.known == Known::kHost;
    if (must_be && !field.is_signed) {
      return Error{403, "AccessDenied",
                   "There were headers present in the request which were not signed",
                   XmlElement("HeadersNotSigned", ToLower(field.name))};
    }
  }
  return {};
}

void AppendV2AmzHeaders(Message& message, std::string& out) {
  std::map<std::string, std::string> sorted;
  for (Field& field : message.fields()) {
    if (!field.rule.amz) continue;
    const auto [entry, is_new] = sorted.emplace(ToLower(field.name), field.value);
    if (!is_new) entry->second.append(",").append(field.value);
    field.is_signed = true;
  }
  for (const auto& [name, value] : message.query().parameters()) {
    if (UseOfParameter(name) == ParameterUse::kOpaque && name != "x-id") {
      sorted.emplace(ToLower(name), value);
    }
  }
  for (const auto& [name, value] : sorted) out.append(name).append(":").append(value) += '\n';
}

Refusal AppendV2Subresources(const Query& query, std::string& out) {
  char separator = '?';
  for (const auto& [name, value] : query.parameters()) {
    if (std::binary_search(kV2Subresources.begin(), kV2Subresources.end(), name)) {
      out.append(1, std::exchange(separator, '&')).append(name);
      if (!value.empty()) out.append("=").append(value);
    } else if (UseOfParameter(name) == ParameterUse::kOperation &&
               !std::binary_search(kV2Unsigned.begin(), kV2Unsigned.end(), name)) {
      return AccessDenied("Signature Version 2 does not cover " + Quote(name) + "; use s3v4.");
    }
  }
  return {};
}

}  // namespace

Refusal BuildCanonicalRequest(std::string_view method, Message& message, const Claim& claim,
                              std::string& out) {
  out.assign(method) += '\n';
  message.AppendSignedPath(out);
  out += '\n';
  message.query().AppendCanonical(out, "X-Amz-Signature");
  out += '\n';
  std::string_view names = claim.signed_headers;
  for (size_t count = 0; !names.empty(); ++count) {
    if (count == kMaxSignedHeaders) return AccessDenied("Too many headers are signed.");
    const std::string_view name = names.substr(0, names.find(';'));
    names.remove_prefix(std::min(name.size() + 1, names.size()));
    AppendSignedHeader(name, message, out);
  }
  out += '\n';
  out.append(claim.signed_headers) += '\n';
  out += claim.payload_hash;
  return CheckAllSigned(message);
}

Refusal BuildV2StringToSign(std::string_view method, Message& message, const Claim& claim,
                            bool add_slash, std::string& out) {
  std::string_view date = message.Find(Known::kAmzDate) != nullptr ? "" : message.Get(Known::kDate);
  if (claim.presigned) date = message.query().Get("Expires");
  out.clear();
  for (const std::string_view line :
       {method, message.Get(Known::kContentMd5), message.Get(Known::kContentType), date}) {
    out.append(line) += '\n';
  }
  AppendV2AmzHeaders(message, out);
  if (message.is_virtual_hosted()) out.append("/").append(message.address().bucket);
  out += message.request().path();
  if (add_slash) out += '/';
  return AppendV2Subresources(message.query(), out);
}

}  // namespace varve::s3
